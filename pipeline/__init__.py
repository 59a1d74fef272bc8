"""From sources to the store, to the panel and text features, to designs, to runs."""
