"""Events, exposure, the `Process` base class, given rates and simulation."""
