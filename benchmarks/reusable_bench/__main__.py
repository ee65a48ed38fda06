"""``python -m reusable_bench``, which is the ``reusable`` command."""

from reusable_bench.cli import main

if __name__ == "__main__":
    main()
