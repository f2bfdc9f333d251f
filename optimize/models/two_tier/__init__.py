"""Two-tier fixed-charge location: plants supply the sites, which serve the demand."""
