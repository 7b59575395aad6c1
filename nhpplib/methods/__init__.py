"""The papers' methods, and two baselines. What a module lists in ``__all__``, nhpplib offers."""
