"""Yahoo, the Hugging Face Hub, the SEC and the S&P 500 lists, played on 127.0.0.1 with simulated data.

with Services(World(firms=8)) as services:
    subprocess.run(["tenkcast", "refresh"], env=os.environ | services.environment(scratch))
"""

from tests.loopback.server import CUT, DROP, Reply, Request, Services, closed_port
from tests.loopback.world import Filing, Firm, World

__all__ = ["CUT", "DROP", "Filing", "Firm", "Reply", "Request", "Services", "World", "closed_port"]
