"""What each stretch of a lead can be trusted for, judged after its beats and its denoising.

`_input` turns those into the network's frames, and `_risks` runs the network and gives each
interval and each beat its chance of being wrong.
"""
