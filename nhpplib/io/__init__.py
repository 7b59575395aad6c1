"""Reading event files, saving models, and the data sets that ship with the package."""
