"""The rs-gym command. Modules import the heavy packages inside their functions, so that --help is quick."""
