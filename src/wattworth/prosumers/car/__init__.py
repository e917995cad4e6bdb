"""An electric car: its sessions at the charger, and when it charges."""
