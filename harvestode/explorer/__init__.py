"""The explorer: a local page on which a scenario follows its sliders."""
