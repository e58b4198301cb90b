PRAGMA application_id = 1161909058;
PRAGMA user_version = 2;
BEGIN TRANSACTION;
CREATE TABLE aliases (
    cell INTEGER REFERENCES cells, current INTEGER, spec TEXT, title TEXT, label TEXT, typed TEXT,
    located TEXT, homes TEXT,
    UNIQUE (cell, typed, located)
);
INSERT INTO "aliases" VALUES(1,1,'function.py','Function','','8a2e0ae8376e21f4','a0b0b05aec50d9d6','');
INSERT INTO "aliases" VALUES(2,1,'function.py:start=function.py:iterations=3','Function (start=function.py:iterations=3)','','bcfed38caa488b7d','f388b922597d0d0a','');
INSERT INTO "aliases" VALUES(3,1,'insertion','Insertion + 2-opt','','8304c4a89c341800','8304c4a89c341800','');
CREATE TABLE cells (
    id INTEGER PRIMARY KEY, dataset TEXT, problem TEXT, solver TEXT, conditions TEXT, version TEXT,
    current INTEGER, is_reference INTEGER, seeds TEXT, facts TEXT,
    UNIQUE (dataset, problem, solver, conditions, version)
);
INSERT INTO "cells" VALUES(1,'tsp7','tsp','function.py','{"seconds":null,"iterations":null,"solutions":null,"device":"cpu","threads":1}','bc05094ab00cc2d1',1,0,'[0]','{"name":"function","label":"Function","group":"","options":{},"file_hashes":{},"code":"0d492e8a820ab7f0","revision":1,"uses_location":false,"version":"bc05094ab00cc2d1","ignored":["iterations"],"provenance":"","papers":[],"paper_row":"","control":"","caveats":[],"problem":{"title":"TSP","gap_decimals":3,"reference_solvers":["concorde","lkh"]}}');
INSERT INTO "cells" VALUES(2,'tsp7','tsp','function.py:start=function.py:iterations=3','{"seconds":null,"iterations":null,"solutions":null,"device":"cpu","threads":1}','9398fefcea23c5a5',1,0,'[0]','{"name":"function","label":"Function (start=function.py:iterations=3)","group":"","options":{"start":"function.py:iterations=3"},"file_hashes":{},"code":"0d492e8a820ab7f0","revision":1,"uses_location":false,"version":"9398fefcea23c5a5","ignored":["iterations"],"provenance":"","papers":[],"paper_row":"","control":"","caveats":[],"problem":{"title":"TSP","gap_decimals":3,"reference_solvers":["concorde","lkh"]}}');
INSERT INTO "cells" VALUES(3,'tsp7','tsp','insertion','{"seconds":null,"iterations":null,"solutions":null,"device":"cpu","threads":1}','d708ed663e209015',1,0,'[0]','{"name":"insertion","label":"Insertion + 2-opt","group":"","options":{},"file_hashes":{},"code":"","revision":1,"uses_location":false,"version":"d708ed663e209015","ignored":["iterations"],"provenance":"","papers":[],"paper_row":"","control":"","caveats":[],"problem":{"title":"TSP","gap_decimals":3,"reference_solvers":["concorde","lkh"]}}');
CREATE TABLE datasets (
    dataset TEXT PRIMARY KEY, location TEXT, place TEXT, rounding TEXT, format TEXT
);
INSERT INTO "datasets" VALUES('tsp7','tsp7','tsp7','auto',NULL);
CREATE TABLE instances (
    id INTEGER PRIMARY KEY, dataset TEXT, name TEXT, fingerprint TEXT, problem TEXT,
    current INTEGER, reference REAL, reference_kind TEXT, drawing TEXT, size INTEGER, shape TEXT,
    reference_source TEXT, reference_proved INTEGER, reference_fixed_fleet INTEGER,
    reference_solver TEXT,
    UNIQUE (dataset, name, fingerprint)
);
INSERT INTO "instances" VALUES(1,'tsp7','0','dc1bfdef1487202fd1d0c1a4','tsp',1,NULL,NULL,'{"points":[[0.1915194503788923,0.6221087710398319],[0.4377277390071145,0.7853585837137692],[0.7799758081188035,0.2725926052826416],[0.2764642551430967,0.8018721775350193],[0.9581393536837052,0.8759326347420947],[0.35781726995786667,0.5009951255234587],[0.6834629351721363,0.7127020269829002]]}',7,'7',NULL,NULL,NULL,NULL);
INSERT INTO "instances" VALUES(2,'tsp7','1','b3197f5438077a5f4319f7f8','tsp',1,NULL,NULL,'{"points":[[0.37025075479039493,0.5611961860656249],[0.5030831653078097,0.013768449590682241],[0.772826621612374,0.8826411906361166],[0.3648859839013723,0.6153961784334937],[0.07538124164297655,0.3688240060019745],[0.9331401019825216,0.6513781432265774],[0.3972025777261542,0.7887301429407455]]}',7,'7',NULL,NULL,NULL,NULL);
CREATE TABLE machines (id INTEGER PRIMARY KEY, description TEXT UNIQUE);
INSERT INTO "machines" VALUES(1,'{"processor":"AMD EPYC","cores":2,"system":"Linux x86_64","versions":{"python":"3.11.7","easbench":"0.1.0","numpy":"2.4.6","numba":"0.68.1","torch":"2.13.0+cpu","ortools":"9.15.6755","pyvrp":"0.14.1","hygese":"0.1.0","LKHpy":"0.0.9","ml4co-kit":"0.5.7"},"device":"CPU","boot":"af3fc193"}');
CREATE TABLE runs (
    cell INTEGER REFERENCES cells, instance INTEGER REFERENCES instances, seed INTEGER,
    machine INTEGER REFERENCES machines, finished TEXT, status TEXT, message TEXT, objective REAL,
    bound REAL, wall_seconds REAL, cpu_seconds REAL, setup_seconds REAL, peak_megabytes REAL,
    solutions INTEGER, iterations INTEGER, details TEXT, trace TEXT, curves TEXT, solution TEXT,
    cause TEXT DEFAULT '', late_imports TEXT DEFAULT '{}',
    PRIMARY KEY (cell, instance, seed)
);
INSERT INTO "runs" VALUES(1,1,0,1,'2027-01-02T09:07:08+00:00','feasible','',3.92453030386479184699e+00,NULL,0.000526134999745409,5.52924999999981903187e-04,1.92598055400003431714e+00,33.0,NULL,NULL,'{}','[[0.000526,3.924530303864792]]','{}','[1,2,3,4,5,6,0]','','{"late.py":"cce481aa8e679068"}');
INSERT INTO "runs" VALUES(1,2,0,1,'2027-01-02T09:07:08+00:00','feasible','',4.02653648793095886304e+00,NULL,1.22499000099196564406e-04,1.37968000000016077777e-04,1.36765199999899778049e-02,33.1,NULL,NULL,'{}','[[0.000122,4.026536487930959]]','{}','[1,2,3,4,5,6,0]','','{"late.py":"cce481aa8e679068"}');
INSERT INTO "runs" VALUES(2,1,0,1,'2027-01-02T09:07:08+00:00','feasible','',3.92453030386479184699e+00,NULL,8.74506999934965278953e-04,8.92590999999998135905e-04,1.07690680001724103931e-02,34.0,NULL,NULL,'{}','[[0.000651,3.924530303864792]]','{}','[1,2,3,4,5,6,0]','','{"late.py":"cce481aa8e679068"}');
INSERT INTO "runs" VALUES(2,2,0,1,'2027-01-02T09:07:08+00:00','feasible','',4.02653648793095886304e+00,NULL,5.63274999876739457249e-04,5.89845000000005503792e-04,0.0190663680000398,34.0,NULL,NULL,'{}','[[0.000372,4.026536487930959]]','{}','[1,2,3,4,5,6,0]','','{"late.py":"cce481aa8e679068"}');
INSERT INTO "runs" VALUES(3,1,0,1,'2027-01-02T09:07:10+00:00','feasible','',2.25150572087106093377e+00,NULL,3.27565199995660805143e-03,1.30594500000000279804e-03,2.28901874300026975106e+00,37.2,NULL,NULL,'{}','[[0.001055,2.251505720871061]]','{}','[0,5,2,4,6,1,3]','','{}');
INSERT INTO "runs" VALUES(3,2,0,1,'2027-01-02T09:07:10+00:00','feasible','',2.57639750367753306292e+00,NULL,4.64610000108223175629e-04,4.81000000000009197975e-04,6.94611100016118143685e-03,37.2,NULL,NULL,'{}','[[0.000321,2.576397503677533]]','{}','[0,4,1,5,2,6,3]','','{}');
CREATE INDEX cells_by_version ON cells (version);
CREATE INDEX aliases_by_typed ON aliases (typed);
CREATE INDEX aliases_by_located ON aliases (located);
COMMIT;
