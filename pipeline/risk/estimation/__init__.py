"""What a training learns about risk. `building` is the way in."""
