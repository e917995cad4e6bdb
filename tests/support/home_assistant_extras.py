"""Run the launcher of a bare Home Assistant, with the integrations of a configuration added.

    python home_assistant_extras.py LAUNCHER NEW_FOLDER PORT CONFIGURATION [EARLIER_FOLDER]

It runs in Home Assistant's own Python. With an earlier folder, it starts from the states saved there.
"""

import asyncio
import runpy
import shutil
import sys
from pathlib import Path

_, launcher, folder, port, configuration, *earlier = sys.argv
run = asyncio.run


def run_with_extras(main):
    # Imported only now, when the launcher has confined this process to 127.0.0.1.
    from homeassistant.config import async_hass_config_yaml
    from homeassistant.core import HomeAssistant
    from homeassistant.setup import async_setup_component

    start = HomeAssistant.async_start

    async def start_with_extras(hass):
        config = await async_hass_config_yaml(hass)
        for name in ("template", "automation"):
            assert await async_setup_component(hass, name, config), name
        await hass.async_block_till_done()
        await start(hass)

    HomeAssistant.async_start = start_with_extras
    shutil.copy(configuration, Path(folder, "configuration.yaml"))
    for old in earlier:
        for name in ("core.restore_state", "core.entity_registry"):
            shutil.copy(Path(old, ".storage", name), Path(folder, ".storage"))
    run(main)


asyncio.run = run_with_extras
sys.argv = [launcher, folder, port]
runpy.run_path(launcher)
