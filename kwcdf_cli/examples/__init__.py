"""The bundled examples, installed as `kwcdf_cli.examples`."""
