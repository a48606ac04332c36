# For inputs.effort: Global Fishing Watch's daily files by flag and gear (fleet-daily-csvs-100).
# For the monthly files by fleet, and the daily ones by vessel, add `cell_size: 0.1`.
layout: events
unit: hours
cell_size: 0.01
position: south_west
columns:
  latitude: cell_ll_lat
  longitude: cell_ll_lon
  effort: fishing_hours
