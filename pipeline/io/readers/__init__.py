"""Reading tables, layers and rasters as people save them."""
