"""The backhaul: directed links between base stations, with their meters and limits."""
