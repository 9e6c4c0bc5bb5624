"""The search for a certified design. Private: start reading at `climb`, the main loop."""
