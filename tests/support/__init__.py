"""What tests and benchmarks share. The simulator here is written apart from the product's own."""
