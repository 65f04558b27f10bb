"""Looking after a station: status, backups and the systemd service."""
