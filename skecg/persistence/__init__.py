"""Saved models: files that run no code when they are loaded, and open in every later release."""

from skecg.persistence._models import load_model, save_model

__all__ = ["load_model", "save_model"]
