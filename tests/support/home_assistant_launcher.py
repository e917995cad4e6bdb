"""Start a small Home Assistant that listens on 127.0.0.1 and talks to nothing else.

    python -I home_assistant_launcher.py FOLDER PORT

This runs in Home Assistant's own Python. FOLDER holds a `configuration.yaml` with templates and automations.
Once the server is up, the tokens of an administrator and of a user appear in FOLDER/tokens.json. SIGTERM ends
it. The command `hass` is of no use here: it listens on every address, and loads integrations that call out.
"""

import asyncio
import json
import logging
import signal
import socket
import sys
from datetime import timedelta
from pathlib import Path
from unittest.mock import AsyncMock, patch

LOOPBACK = "127.0.0.1"
INTEGRATIONS = ("http", "websocket_api", "api", "recorder", "energy", "template", "automation")


def keep_to_loopback(event, arguments):
    """Refuse every other address, and every look-up of a name. This is an audit hook."""
    if event in ("socket.bind", "socket.connect", "socket.sendto", "socket.sendmsg"):
        address = arguments[1]
        host = address[0] if isinstance(address, tuple) else LOOPBACK
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    if host != LOOPBACK:
        logging.error("Refused %s for %s", event, host)
        raise PermissionError(f"The tests' Home Assistant may use {LOOPBACK} only, not {host}.")


async def prepared_core(folder):
    """Return Home Assistant with its registries and logins, but no integration yet."""
    from homeassistant import auth, bootstrap, config_entries, core, loader
    from homeassistant.helpers.recorder import async_initialize_recorder

    hass = core.HomeAssistant(str(folder))
    hass.config.skip_pip = True
    await hass.config.async_set_time_zone("Europe/Berlin")
    loader.async_setup(hass)
    await loader.async_get_custom_components(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    if not await bootstrap.async_load_base_functionality(hass):
        raise RuntimeError("Home Assistant could not load its registries.")
    hass.auth = await auth.auth_manager_from_config(hass, [{"type": "homeassistant"}], [])
    async_initialize_recorder(hass)
    return hass


async def load_integrations(hass, port):
    """Set the integrations up, with a web server whose address no stored setting can change."""
    from homeassistant.components import http
    from homeassistant.components.http.config import HTTP_STORAGE_SCHEMA
    from homeassistant.config import async_hass_config_yaml
    from homeassistant.setup import async_setup_component

    configuration = await async_hass_config_yaml(hass) | {"recorder": {}}
    server = HTTP_STORAGE_SCHEMA({"server_host": [LOOPBACK], "server_port": port, "ip_ban_enabled": False})
    with (
        patch.object(http, "async_load_config", AsyncMock(return_value=server)),
        # To learn its own address, it would open a socket towards the internet.
        patch.object(http, "async_get_source_ip", AsyncMock(return_value=LOOPBACK)),
    ):
        for name in INTEGRATIONS:
            if not await async_setup_component(hass, name, configuration):
                raise RuntimeError(f"Home Assistant could not set up {name}.")
    await hass.async_block_till_done()


async def new_token(hass, name, group):
    user = await hass.auth.async_create_user(name, group_ids=[group])
    lasting = await hass.auth.async_create_refresh_token(
        user,
        client_name=name,
        token_type="long_lived_access_token",
        access_token_expiration=timedelta(hours=12),
    )
    return hass.auth.async_create_access_token(lasting)


async def serve(folder, port):
    from homeassistant.auth.const import GROUP_ID_ADMIN, GROUP_ID_USER

    told_to_end = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, told_to_end.set)
    hass = await prepared_core(folder)
    try:
        await load_integrations(hass, port)
        tokens = {
            "admin": await new_token(hass, "admin", GROUP_ID_ADMIN),
            "user": await new_token(hass, "user", GROUP_ID_USER),
        }
        await hass.async_start()
        await hass.async_block_till_done()
        draft = folder / "tokens.draft"
        draft.write_text(json.dumps(tokens))
        draft.rename(folder / "tokens.json")
        await told_to_end.wait()
    finally:
        await hass.async_stop(force=True)


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)
    socket.has_ipv6 = False  # Or urllib3 would try to bind ::1 when it is imported.
    sys.addaudithook(keep_to_loopback)
    asyncio.run(serve(Path(sys.argv[1]).resolve(), int(sys.argv[2])))
