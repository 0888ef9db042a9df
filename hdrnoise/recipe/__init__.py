"""What was measured for a bracket, and the one way to read its samples: in strips, patches or cells."""
