"""The mathematics: problems, differences, operators, energies and their lower bounds."""
