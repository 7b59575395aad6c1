"""The estimation methods: each module holds a model and its fit."""
