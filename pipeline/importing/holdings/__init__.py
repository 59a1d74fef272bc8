"""A portfolio as people have it: typed, or in a broker's or a fund's file. `reader` is the way in."""
