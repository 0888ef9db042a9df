"""Making frames agree: exposure ratios, camera motion, moving things."""
