"""Speed and memory benchmarks. Run them from the folder above: ``python -m speed.compare``."""
