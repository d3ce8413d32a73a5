% Each robot takes one path through its diagram, whose nodes are states (vertex, waypoints done, step) on
% some route that finishes by the robot's horizon. Every path does the whole job, in an allowed order.
%
% robot(R,B,H)     robot R cannot finish before step B, and its diagram reaches to step H
% may_escape(R)    R could also finish after H
% first(R,N)       R's diagram starts at node N
% arc(N,M)         a move, a wait or a dwell leads from node N to node M
% last(N,R,T)      R can finish at node N, at step T
% no_fork(N)       N belongs to a robot that may have to charge

#defined may_escape/1.  #defined arc/2.  #defined last/3.  #defined first/2.  #defined no_fork/1.

% ---- Escape -------------------------------------------------------------------------------------------
% A robot that escapes is in nobody's way, and pays the least that any route outside its diagram would.
% So the optimum here is a lower bound, and with no robot escaped it is the true optimum.

{ escaped(R) } :- may_escape(R).

% ---- Path ---------------------------------------------------------------------------------------------

on(N) :- first(R,N), not escaped(R).
on(M) :- go(_,M).

{ go(N,M) } :- on(N), arc(N,M).
{ stop(N) } :- on(N), last(N,_,_).

:- on(N), not stop(N), not go(N,M) : arc(N,M).

% A path may fork, since a second branch can only collide more: the route is the branch that stops first.
% Proofs get much shorter this way. But a robot must not charge on one branch and finish on another.

:- no_fork(N), on(N), 2 { go(N,M) : arc(N,M) ; stop(N) }.

% ---- Finish -------------------------------------------------------------------------------------------

done(R,T)   :- stop(N), last(N,R,T).
done(R,T+1) :- done(R,T), robot(R,_,H), T < H.

:- robot(R,_,H), not done(R,H), not escaped(R).
