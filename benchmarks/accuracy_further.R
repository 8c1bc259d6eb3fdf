# Writes the accuracy benchmark's further sets as CSV: set, part, x, y, value.
suppressMessages(library(sp))
rows <- list()
add <- function(set, x, y, value, part = "all")
  rows[[length(rows) + 1]] <<- data.frame(set, part, x, y, value = as.numeric(value))
# Kilometres east and north, which is close enough over these small regions.
add_degrees <- function(set, lon, lat, value, part = "all")
  add(set, lon * 111 * cos(mean(lat) * pi / 180), lat * 111, value, part)

data(oxford, sic2004, fulmar, pcb, package = "gstat")
for (name in c("DEPTHCM", "PCLAY1", "OM1", "PH1", "POT1"))
  add(paste("oxford", name), oxford$XCOORD, oxford$YCOORD, oxford[[name]])
for (name in c("dayx", "joker")) {
  add(paste("sic2004", name), sic.val$x, sic.val$y, sic.val[[name]], "train")
  add(paste("sic2004", name), sic.test$x, sic.test$y, sic.test[[name]], "test")
}
with(fulmar, add("fulmar", x, y, fulmar, year))
with(pcb[pcb$year %in% c(1986, 1991, 1996, 2000), ], add("pcb", x, y, PCB138, year))

data(ozone2, COmonthlyMet, glacier, package = "fields")
for (day in c(10, 40, 70))
  add_degrees("ozone", ozone2$lon.lat[, 1], ozone2$lon.lat[, 2], ozone2$y[day, ], day)
add_degrees("colorado tmax", CO.loc$lon, CO.loc$lat, CO.tmax.MAM.climate)
add_degrees("colorado rain", CO.loc$lon, CO.loc$lat, CO.ppt.MAM.climate)
add("glacier", glacier$loc[, 1], glacier$loc[, 2], glacier$y)

data(baltimore, wheat, package = "spData")
with(baltimore, add("baltimore", X, Y, PRICE))
with(wheat, add("mercer wheat", lon, lat, yield))
with(nlme::Wheat2, add("nebraska wheat", longitude, latitude, yield))
data(mite.env, mite.xy, package = "vegan")
for (name in c("SubsDens", "WatrCont"))
  add(paste("mite", name), mite.xy$x, mite.xy$y, mite.env[[name]])
with(sm::smacker, add_degrees("sea temperature", -smack.long, smack.lat, Temperature))
with(sm::trawl, add_degrees("trawl", Longitude, Latitude, Score1))
with(quakes, add_degrees("quake depth", long, lat, depth))
add("volcano", c(row(volcano)), c(col(volcano)), volcano)
data(bei, package = "spatstat.data")
with(unclass(bei.extra$grad), add("forest slope", c(col(v)), c(row(v)), v))

write.csv(do.call(rbind, rows), stdout(), row.names = FALSE)
