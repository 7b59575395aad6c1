"""The subcommands of ``nhpplib``.

Each module has ``add_parser(subparsers)``, which sets ``run``: a function of the parsed arguments
that returns the exit code, or None for success.
"""
