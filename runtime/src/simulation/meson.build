goro_sources += files(
  'crash_note.cc',
  'explore.cc',
  'leak_search.cc',
  'simulation.cc',
  'strategy.cc',
  'virtual_clock.cc',
)
