% The costs, each counted upwards from a stated lower bound, so that clingo need not prove that again.
%
% priority(O,P)        objective O counts, before those with a lower P
% least_makespan(M)    no plan finishes before step M
% counts(R,Lo,Hi)      R's charges are counted exactly from Lo to Hi; more than Hi count as Hi
% takes(R,T,K)         R takes at least K charges if it finishes by step T
% extra(N,M,R,L)       the arc from N to M makes R's shortest route in its diagram L longer
% shortest(R,L)        the length of that route
% longest(R,L)         R may drive at most L
% pays(R,O,X)          escaping costs R X in objective O

#defined counts/3.    #defined takes/3.    #defined extra/4.  #defined priority/2.
#defined shortest/2.  #defined longest/2.  #defined pays/3.

#minimize { 0@P : priority(_,P) }.
#minimize { X@P,R,escape : escaped(R), pays(R,O,X), priority(O,P) }.
#minimize { 1@P,R        : escaped(R), priority(escapes,P) }.

% ---- Makespan -----------------------------------------------------------------------------------------

busy(T) :- priority(makespan,_), least_makespan(M), robot(R,_,H), T = M..H, not done(R,T).

#minimize { M@P     : least_makespan(M), priority(makespan,P) }.
#minimize { 1@P,T,t : busy(T),           priority(makespan,P) }.

% ---- Total time ---------------------------------------------------------------------------------------

#minimize { B@P,R   : robot(R,B,_),                          priority(total_time,P) }.
#minimize { 1@P,R,T : robot(R,B,H), T = B..H, not done(R,T), priority(total_time,P) }.

% ---- Charges ------------------------------------------------------------------------------------------

charges(R,K)   :- counts(R,Lo,Hi), K = Lo+1..Hi, K { begins(R,T) }.
charges(R,K)   :- takes(R,T,K), done(R,T).
charges(R,K-1) :- charges(R,K), counts(R,Lo,_), K-1 > Lo.

#minimize { Lo@P,R  : counts(R,Lo,_), not escaped(R), priority(charges,P) }.
#minimize { 1@P,R,K : charges(R,K),                   priority(charges,P) }.

% ---- Distance -----------------------------------------------------------------------------------------

#minimize { L@P,R   : shortest(R,L), not escaped(R), priority(distance,P) }.
#minimize { L@P,N,M : extra(N,M,_,L), go(N,M),       priority(distance,P) }.

:- longest(R,Most), shortest(R,S), not escaped(R), #sum { L,N,M : extra(N,M,R,L), go(N,M) } > Most - S.
