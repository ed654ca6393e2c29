goro_sources += files('catcher.cc', 'relay.cc', 'signal.cc')
