"""Array functions that several packages use. They know nothing of scikit-learn."""
