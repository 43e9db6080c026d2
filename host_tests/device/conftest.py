from host_tests.device.served import serve, settings_file  # noqa: F401
