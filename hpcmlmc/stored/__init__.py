"""Reading a campaign directory. Nothing here writes to it."""

from hpcmlmc.stored.campaign import StoredCampaign, load

__all__ = ["StoredCampaign", "load"]
