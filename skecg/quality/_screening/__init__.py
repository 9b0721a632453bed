"""The quick network that finds noise, names its cause, and notices what is no ordinary ECG.

`_input` measures a lead in frames of 32 ms, `_samples` holds those measures that need every sample,
and `_network` runs the weights.
"""
