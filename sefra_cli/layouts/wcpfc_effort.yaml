# For inputs.effort: the Western and Central Pacific Fisheries Commission's public longline effort
# by year and 5° cell, such as WCPFC_L_PUBLIC_BY_FLAG_YR.CSV. For a file by month, add `month: mm`.
layout: events
unit: hooks
cell_size: 5
position: south_west
columns:
  year: yy
  latitude: lat_short
  longitude: lon_short
  effort: hhooks * 100    # hundreds of hooks
