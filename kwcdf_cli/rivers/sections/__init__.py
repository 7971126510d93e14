"""Cross-sections: their shapes, and the uniform flow in them."""
