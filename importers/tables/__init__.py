"""The one reader of tables: CSV, Excel and GIS layers. Private."""
