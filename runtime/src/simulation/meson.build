goro_sources += files(
  'crash_note.cc',
  'cycle_watch.cc',
  'explore.cc',
  'leak_search.cc',
  'simulation.cc',
  'strategy.cc',
  'virtual_clock.cc',
)
