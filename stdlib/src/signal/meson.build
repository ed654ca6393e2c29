goro_sources += files('catcher.cc', 'signal.cc')
