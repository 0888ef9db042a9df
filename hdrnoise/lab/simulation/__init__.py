"""Scenes, and a camera that shoots them."""
