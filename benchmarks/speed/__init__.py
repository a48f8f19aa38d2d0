"""Speed and memory, beside peers that must give the same answer. Run with `python -m benchmarks.speed`."""
