"""The paper's controller: Algorithms 1 and 2, with the departures that the manual lists."""
