# Simulated tows, as R saves them. Run with Rscript in this folder.
tows <- data.frame(
  event_id = c(1L, 2L, 3L),
  date = as.POSIXct(c("2020-12-31 23:30", "2021-01-01 06:00", "2021-01-02 00:15"), tz = "Pacific/Auckland"),
  day = as.Date(c("2020-12-31", "2021-01-01", NA)),
  group = factor(c("Tītī", NA, "trawl")),
  note = c("a", NA, "NA"),
  effort = c(1.234, NA, 3),
  observed = c(TRUE, FALSE, NA)
)
class(tows) <- c("tbl_df", "tbl", "data.frame")
saveRDS(tows, "tows.rds")
fewer <- tows[1:2, ]
attr(fewer$date, "tzone") <- NULL
limit <- 5
save(tows, fewer, limit, file = "tows.rda", compress = "xz")
saveRDS(1:3, "vector.rds")
