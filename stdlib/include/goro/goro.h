// All of goro but <goro/net.h>, <goro/io.h>, <goro/os.h> and the optional libraries.
#pragma once

#include <iostream>  // so that a first program needs no other header

#include <goro/blocking.h>
#include <goro/chan.h>
#include <goro/clock.h>
#include <goro/context.h>
#include <goro/defer.h>
#include <goro/detail/requirements.h>
#include <goro/diagnostics.h>
#include <goro/errors.h>
#include <goro/fiber.h>
#include <goro/fiber_local.h>
#include <goro/run.h>
#include <goro/select.h>
#include <goro/selector.h>
#include <goro/signal.h>
#include <goro/simulate.h>
#include <goro/stop_token.h>
#include <goro/sync.h>
#include <goro/timer.h>
