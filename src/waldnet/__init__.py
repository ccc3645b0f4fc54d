"""Statistical inference for shallow neural networks."""
