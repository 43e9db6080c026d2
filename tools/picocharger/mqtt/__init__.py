"""Home Assistant over MQTT. `options` can be imported without paho, which is slow to load."""
