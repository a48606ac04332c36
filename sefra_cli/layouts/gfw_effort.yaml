# For inputs.effort: a report of apparent fishing effort from Global Fishing Watch's map or API.
# For the high resolution, add `cell_size: 0.01`.
layout: events
unit: hours
cell_size: 0.1
position: centre
columns:
  date: Time Range    # a day, a month or a year
  latitude: Lat
  longitude: Lon
  effort: Apparent Fishing Hours
