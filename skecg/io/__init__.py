"""Reading recordings, and writing recordings, regions and models."""

from skecg.io._folders import find_recordings
from skecg.io._labelled import read_labelled
from skecg.io._models import load_model, save_model
from skecg.io._process import assess_recording, denoise_recording
from skecg.io._read import read
from skecg.io._recording import ReadError, ReadWarning, Recording
from skecg.io._regions import to_mne_annotations, write_regions
from skecg.io._write import write

__all__ = [
    "ReadError",
    "ReadWarning",
    "Recording",
    "assess_recording",
    "denoise_recording",
    "find_recordings",
    "load_model",
    "read",
    "read_labelled",
    "save_model",
    "to_mne_annotations",
    "write",
    "write_regions",
]
