"""The user's token for the Hugging Face Hub, which the corpus does not need but which raises its limits."""

from pipeline.workspace.settings import RefreshSettings

STALE_TOKEN = "The Hub refused your token, and answers without it. Renew it with `hf auth login`, or unset HF_TOKEN."


def hub_token(settings: RefreshSettings) -> str | None:
    """A token goes only to the Hub that it was made for."""
    from huggingface_hub import constants, get_token

    ours = settings.hub_url == constants.ENDPOINT and not constants.HF_HUB_DISABLE_IMPLICIT_TOKEN
    return get_token() if ours else None
