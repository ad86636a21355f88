function mpc = nine_bus
% The nine-bus, three-machine system of the Western System Coordinating Council, as used in
% Vara Prasad and Chandra Sekhar, "A novel approach for social welfare maximization in day-ahead
% market during congestion period". Every generator holds 1.0 pu.
% The set-points are that paper's peak hour before relief, in which branch 1-4 is overloaded.

mpc.version = '2';
mpc.baseMVA = 100;

mpc.bus = [
% bus type   Pd  Qd  Gs Bs area Vm Va  kV zone Vmax Vmin
    1    2    0   0   0  0    1  1  0 345    1  1.1  0.9;
    2    3    0   0   0  0    2  1  0 345    1  1.1  0.9;
    3    2    0   0   0  0    3  1  0 345    1  1.1  0.9;
    4    1    0   0   0  0    1  1  0 345    1  1.1  0.9;
    5    1   90  30   0  0    1  1  0 345    1  1.1  0.9;
    6    1    0   0   0  0    3  1  0 345    1  1.1  0.9;
    7    1  100  35   0  0    2  1  0 345    1  1.1  0.9;
    8    1    0   0   0  0    2  1  0 345    1  1.1  0.9;
    9    1  125  50   0  0    1  1  0 345    1  1.1  0.9;
];

mpc.gen = [
% bus      Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
    1  250     0  300 -300  1   100      1  250   10;
    2   30     0  300 -300  1   100      1  300   10;
    3   40     0  300 -300  1   100      1  270   10;
];

mpc.branch = [
% from to  r       x       b      rateA rateB rateC tap shift status
     1  4  0       0.0576  0        250   250   250   0     0      1;
     4  5  0.017   0.092   0.158    250   250   250   0     0      1;
     5  6  0.039   0.17    0.358    150   150   150   0     0      1;
     3  6  0       0.0586  0        300   300   300   0     0      1;
     6  7  0.0119  0.1008  0.209    150   150   150   0     0      1;
     7  8  0.0085  0.072   0.149    250   250   250   0     0      1;
     8  2  0       0.0625  0        250   250   250   0     0      1;
     8  9  0.032   0.161   0.306    250   250   250   0     0      1;
     9  4  0.01    0.085   0.176    250   250   250   0     0      1;
];

mpc.gencost = [
% model startup shutdown n  a       b    c
      2       0        0 3  0.11    5    150;
      2       0        0 3  0.085   1.2  600;
      2       0        0 3  0.1225  1    335;
];
