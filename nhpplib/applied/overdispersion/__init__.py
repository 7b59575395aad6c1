"""Random gamma factors around a smooth rate, for arrivals that vary more than Poisson arrivals.

For such random busyness factors, see Whitt (1999) and Oreshkin, Régnard and L'Ecuyer (2016).
"""
