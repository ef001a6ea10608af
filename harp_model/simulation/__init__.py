"""Plans, climates, variable years, hatcheries and harvest, year by year (P2 chapter 3)."""
