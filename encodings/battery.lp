% No robot runs flat. Fuel is the level above the robot's floor. A robot whose fuel lasts to its horizon
% has none of these facts.
%
% socket(N,M,R,T)      on the arc from N to M, robot R can charge at step T
%
% Instant charging:
% lasts(R,F,W)         R's first fuel lasts to step F, and a charge at step S lasts to step S + W
% spares(R,K)          R must finish K steps before its fuel would run out
%
% Gradual charging:
% tank(R,L,C,D,G)      R starts with fuel L of at most C; a step drains D, or gains G if it charges
% needs(R,T,Lo,Hi)     at step T, fuel below Lo is too little for any route, and Hi is enough for all
% ends_with(R,L)       R must finish with fuel L

#defined socket/4.  #defined lasts/3.  #defined spares/2.
#defined tank/5.    #defined needs/4.  #defined ends_with/2.

% ---- Charging is a choice -----------------------------------------------------------------------------

plugged(R,T) :- go(N,M), socket(N,M,R,T).

{ charge(R,T) } :- plugged(R,T).
:- plugged(R,T), not charge(R,T), not priority(charges,_).

% ---- Instant: every stretch as long as a battery lasts holds a charge ---------------------------------

begins(R,T) :- charge(R,T), lasts(R,_,_).

:- lasts(R,F,W), robot(R,_,H), T = F+1..H, not done(R,T-1), not escaped(R),
   not charge(R,S) : S = T-W..T-1.

:- lasts(R,F,W), spares(R,K), last(N,R,T), stop(N), T+K > F,
   not charge(R,S) : S = T+K-W..T-1.

% ---- Gradual: at_most(R,L,T) bounds the fuel from above -----------------------------------------------
% Charging through all of a stay is never worse than through a part of it.

begins(R,T) :- charge(R,T), not charge(R,T-1), tank(R,_,_,_,_).

:- tank(R,_,_,_,_), charge(R,T), plugged(R,T+1), not charge(R,T+1).
:- tank(R,_,_,_,_), charge(R,T), plugged(R,T-1), not charge(R,T-1).

can_charge(R,T) :- socket(_,_,R,T).
tracked(R,L,T)  :- at_most(R,L,T), needs(R,T,Lo,Hi), Lo <= L, L < Hi, not done(R,T).

at_most(R,L,0)     :- tank(R,L,_,_,_), not escaped(R).
at_most(R,L-D,T+1) :- tracked(R,L,T), tank(R,_,_,D,_), not charge(R,T).
at_most(R,L+G,T+1) :- tracked(R,L,T), tank(R,_,C,_,G), can_charge(R,T), L+G <  C.
at_most(R,C,  T+1) :- tracked(R,L,T), tank(R,_,C,_,G), can_charge(R,T), L+G >= C.

:- at_most(R,L,T), needs(R,T,Lo,_), L < Lo.
:- at_most(R,L,T), ends_with(R,E), L < E, done(R,T).
