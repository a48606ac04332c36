"""Tables, maps and polygons, as users save them.

Start at `tables.py`. It opens a file (`delimited`, `workbooks`, `arrow_tables`), finds its columns
(`headers`), applies the config's rules (`shaping`) and gives each cell its type (`cells`).
It also records what was read (`account`), and questions what looks misread (`suspicions`).
"""
