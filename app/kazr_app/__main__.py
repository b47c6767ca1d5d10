"""Starts the `kazr` command."""

import gc


def main() -> None:
    # Importing the libraries makes a million lasting objects, and collecting among them
    # at Python's usual pace takes a quarter of the start-up.
    gc.set_threshold(50_000)
    from kazr_app.cli import run

    run()


if __name__ == "__main__":
    main()
