"""The steps that several commands share: loading, preparing a bracket, and saving."""
