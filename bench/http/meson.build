executable('bench-http', 'server.cc', dependencies: goro_http_dep)
