"""The emulator service: emulators of each study, and the predictions, hazard curves and forecasts that they give."""
