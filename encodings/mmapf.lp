% Multi-modal multi-agent path finding over pruned states: the encoding that the planner runs.
%
%   mmapf facts SCENARIO --horizon STEPS > facts.lp
%   clingo encodings/mmapf.lp facts.lp --opt-strategy=usc
%
% Each file lists the input predicates that it reads.

#include "routes.lp".
#include "collisions.lp".
#include "battery.lp".
#include "objectives.lp".

#show go/2.
#show stop/1.
#show charge/2.
#show escaped/1.
