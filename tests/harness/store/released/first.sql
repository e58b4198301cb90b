-- A store as format 1 wrote it. Never regenerate it: it stands for the folders that users have.
PRAGMA application_id = 1161909058;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE cells (
    id INTEGER PRIMARY KEY, dataset TEXT, problem TEXT, solver TEXT, conditions TEXT, version TEXT,
    current INTEGER, is_reference INTEGER, seeds TEXT, facts TEXT,
    UNIQUE (dataset, problem, solver, conditions, version)
);
INSERT INTO "cells" VALUES(1,'boxes','tsp','in_order.py','{"seconds":null,"iterations":null,"solutions":null,"device":"cpu","threads":1}','0d7db69f168193ab',1,0,'[0]','{"name":"in-order","label":"in-order","group":"","options":{},"file_hashes":{},"source_hash":"61112f785e1323b2","version":"0d7db69f168193ab","ignored":[]}');
INSERT INTO "cells" VALUES(2,'boxes','tsp','insertion','{"seconds":null,"iterations":null,"solutions":null,"device":"cpu","threads":1}','f2195f8d1fa37996',1,1,'[0]','{"name":"insertion","label":"Insertion + 2-opt","group":"","options":{},"file_hashes":{},"source_hash":"d65478c9b159e591","version":"f2195f8d1fa37996","ignored":[]}');
CREATE TABLE instances (
    id INTEGER PRIMARY KEY, dataset TEXT, name TEXT, fingerprint TEXT, problem TEXT,
    current INTEGER, reference REAL, reference_kind TEXT, drawing TEXT,
    UNIQUE (dataset, name, fingerprint)
);
INSERT INTO "instances" VALUES(1,'boxes','0','cbd818c8a2b321ccbc269f5e','tsp',1,NULL,NULL,'{"points":[[0.0,0.0],[3.0,4.0],[3.0,0.0],[0.0,4.0]]}');
INSERT INTO "instances" VALUES(2,'boxes','1','e0f754d4bdb3fe9b9518bea6','tsp',1,NULL,NULL,'{"points":[[0.0,0.0],[12.0,5.0],[12.0,0.0],[0.0,5.0]]}');
CREATE TABLE machines (id INTEGER PRIMARY KEY, description TEXT UNIQUE);
INSERT INTO "machines" VALUES(1,'{"processor":"AMD EPYC","cores":2,"system":"Linux x86_64","versions":{"python":"3.11.7","easbench":"0.1.0","numpy":"2.4.6","numba":"0.68.1","torch":"2.13.0+cpu","ortools":"9.15.6755","hygese":"0.1.0","LKHpy":"0.0.9","ml4co-kit":"0.5.7"},"device":"CPU"}');
CREATE TABLE runs (
    cell INTEGER REFERENCES cells, instance INTEGER REFERENCES instances, seed INTEGER,
    machine INTEGER REFERENCES machines, finished TEXT, status TEXT, message TEXT, objective REAL,
    bound REAL, wall_seconds REAL, cpu_seconds REAL, setup_seconds REAL, peak_megabytes REAL,
    solutions INTEGER, iterations INTEGER, details TEXT, trace TEXT, curves TEXT, solution TEXT,
    PRIMARY KEY (cell, instance, seed)
);
INSERT INTO "runs" VALUES(1,1,0,1,'2026-12-20T03:45:04+00:00','feasible','',18.0,NULL,7.19370000297203660011e-05,1.19197000000001440689e-04,0.671185135000087,30.8,NULL,NULL,'{}','[[7.2e-05,18.0]]','{}','[0,1,2,3]');
INSERT INTO "runs" VALUES(1,2,0,1,'2026-12-20T03:45:04+00:00','feasible','',36.0,NULL,3.01850000141712371259e-05,5.06150000000038513547e-05,4.68877299999803653918e-03,30.9,NULL,NULL,'{}','[[3e-05,36.0]]','{}','[0,1,2,3]');
INSERT INTO "runs" VALUES(2,1,0,1,'2026-12-20T03:45:05+00:00','feasible','',14.0,NULL,1.76349000003028777427e-03,1.84645299999999790152e-03,6.63467984999897453235e-01,33.6,NULL,NULL,'{}','[[0.001485,14.0]]','{}','[0,2,1,3]');
INSERT INTO "runs" VALUES(2,2,0,1,'2026-12-20T03:45:05+00:00','feasible','',34.0,NULL,5.3140199997869785875e-04,5.64702000000000259305e-04,6.24739799968665465712e-03,33.6,NULL,NULL,'{}','[[0.00041,34.0]]','{}','[0,2,1,3]');
COMMIT;
