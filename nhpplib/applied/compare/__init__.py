"""Choose among the methods. `comparison` fits them, `folds` scores them, and `ranking` chooses."""
