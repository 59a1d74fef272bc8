"""From sources to the store, to features, designs and models, to runs."""

import tenkcast_moves

tenkcast_moves.install()
