"""The app. A worker thread owns the simulation; the widgets draw its snapshots."""
