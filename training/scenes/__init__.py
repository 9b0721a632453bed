"""Labelled strips for the screening and the grading network, of training subjects only.

`scene` says what a strip is. `mixed` makes them from real hearts and noise, `recorded` cuts them
from the labelled sets, and `foreign` makes those that are no ECG. `examples` turns them into the
networks' inputs and targets, with the `outcomes` of finding beats and denoising.
"""
