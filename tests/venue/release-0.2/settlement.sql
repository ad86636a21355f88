BEGIN TRANSACTION;
CREATE TABLE accounts (
	member TEXT NOT NULL, 
	traded TEXT NOT NULL, 
	settled TEXT NOT NULL, 
	balance TEXT NOT NULL, 
	collateral TEXT, 
	PRIMARY KEY (member)
);
INSERT INTO "accounts" VALUES('north','1008565000000000','565000000000','434500000000',NULL);
INSERT INTO "accounts" VALUES('south','-1008915000000000','-915000000000','-784500000000','5000000000000000');
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('s0001');
CREATE TABLE auctions (
	auction TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	part INTEGER NOT NULL, 
	parts INTEGER NOT NULL, 
	day BIGINT, 
	body BLOB NOT NULL, 
	PRIMARY KEY (auction, kind, part)
);
INSERT INTO "auctions" VALUES('2027-01-15T12:00+09:00/PT30M','result',1,1,NULL,X'0A1C323032372D30312D31355431323A30302B30393A30302F505433304D100118012220080112063335303030301A063335303030302201302A013032063335303030302A1D0A02483110191A0608B097A6DA062080DAC4092880DAC40938C09DD8102A180A02483210191A0608B097A6DA062080B489132880B489132A1D0A02483310191A0608B097A6DA0620808ECE1C28808ECE1C30C09DD8102A180A02483410191A0608B097A6DA0620808ECE1C28808ECE1C32110A02464310191A0608B097A6DA0632013032170A034C313210191A0608B097A6DA0620D693900B32013032250A034C313310191A0608B097A6DA0620AAA7A01628808ECE1C320A3334393939392E39393532170A034C323310191A0608B097A6DA0620D693900B320130');
INSERT INTO "auctions" VALUES('2027-01-15T12:00+09:00/PT30M','fills',1,2,739996,X'0A1C323032372D30312D31355431323A30302B30393A30302F505433304D1001180222056E6F7274682A370A056E6F727468120248311819221C323032372D30312D31355431323A30302B30393A30302F505433304D28023080DAC40938C09DD810320608B0F4A0DA06');
INSERT INTO "auctions" VALUES('2027-01-15T12:00+09:00/PT30M','fills',2,2,739996,X'0A1C323032372D30312D31355431323A30302B30393A30302F505433304D100218022205736F7574682A370A05736F757468120248331819221C323032372D30312D31355431323A30302B30393A30302F505433304D280130808ECE1C38C09DD810320608B0F4A0DA06');
CREATE TABLE closures (
	start INTEGER NOT NULL, 
	revision INTEGER NOT NULL, 
	until INTEGER NOT NULL, 
	time INTEGER NOT NULL, 
	body BLOB NOT NULL, 
	PRIMARY KEY (start, revision)
);
INSERT INTO "closures" VALUES(1799892000000000,1,1799893800000000,1799888400000000,X'0A0608A0D8A0DA06120608A8E6A0DA06180122060890BCA0DA06');
INSERT INTO "closures" VALUES(1799893800000000,1,1799901000000000,1799895600000000,X'0A0608A8E6A0DA06120608C89EA1DA061801220608B0F4A0DA06');
INSERT INTO "closures" VALUES(1799901000000000,1,1799982000000000,1800028800000000,X'0A0608C89EA1DA06120608B097A6DA0618012206088085A9DA06');
INSERT INTO "closures" VALUES(1799982000000000,1,1799983800000000,1800028800000000,X'0A0608B097A6DA06120608B8A5A6DA0618012206088085A9DA062A100A056E6F7274681202483118FFA2C3472A100A05736F757468120248331880A3C34730024201014A1C323032372D30312D31355431323A30302B30393A30302F505433304D');
INSERT INTO "closures" VALUES(1799983800000000,1,1800034200000000,1800028800000000,X'0A0608B8A5A6DA0612060898AFA9DA0618012206088085A9DA06');
CREATE TABLE contracts (
	id INTEGER NOT NULL, 
	first_day INTEGER NOT NULL, 
	last_day INTEGER NOT NULL, 
	body BLOB NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "contracts" VALUES(1,739996,739996,X'080110021A060890BCA0DA06221C323032372D30312D31355431323A30302B30393A30302F505433304D2880ADE2043080A295113A05736F757468420248334A056E6F727468520248315A056E6F7274686206737570706C79');
CREATE TABLE costs (
	start INTEGER NOT NULL, 
	revision INTEGER NOT NULL, 
	body BLOB NOT NULL, 
	PRIMARY KEY (start, revision)
);
INSERT INTO "costs" VALUES(1799982000000000,1,X'08011206080110A0C21E1A06323632353030220D0A034C313312063236323530302A0F0A056E6F72746812063130353030302A0F0A05736F7574681206313537353030320130');
CREATE TABLE events (
	sequence BIGINT NOT NULL, 
	topic TEXT NOT NULL, 
	"key" TEXT NOT NULL, 
	type TEXT NOT NULL, 
	version TEXT NOT NULL, 
	time BIGINT NOT NULL, 
	value BLOB NOT NULL, 
	PRIMARY KEY (sequence)
);
INSERT INTO "events" VALUES(1,'tieline.private.credit-limits.v1','south','tieline.settlement.v1.CreditLimit','1',1799888400000000,X'0A05736F75746810808084FEA6DEE1111801');
INSERT INTO "events" VALUES(2,'tieline.private.credit-limits.v1','south','tieline.settlement.v1.CreditLimit','1',1800028800000000,X'0A05736F7574681080E4C3A4F3E5E1111802');
CREATE TABLE ledger (
	number INTEGER NOT NULL, 
	amount INTEGER NOT NULL, 
	run INTEGER NOT NULL, 
	debit TEXT NOT NULL, 
	credit TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	member TEXT NOT NULL, 
	day TEXT NOT NULL, 
	reference TEXT NOT NULL, 
	PRIMARY KEY (number), 
	CONSTRAINT moves_money CHECK (amount > 0 AND debit <> credit)
);
INSERT INTO "ledger" VALUES(1,5000000000000000,0,'bank','collateral:south','collateral','south','','deposit');
INSERT INTO "ledger" VALUES(2,300000000000,1,'clearing','member:north','trade','north','2027-01-15','');
INSERT INTO "ledger" VALUES(3,175000000000,1,'congestion-rent','member:north','auction','north','2027-01-15','');
INSERT INTO "ledger" VALUES(4,90000000000,1,'clearing','member:north','contract','north','2027-01-15','');
INSERT INTO "ledger" VALUES(5,37500000000,1,'member:north','tso','acceptance','north','2027-01-15','');
INSERT INTO "ledger" VALUES(6,8000000000,1,'imbalance','member:north','residual','north','2027-01-15','');
INSERT INTO "ledger" VALUES(7,105000000000,1,'member:north','tso','congestion','north','2027-01-15','');
INSERT INTO "ledger" VALUES(8,4000000000,1,'tso','member:north','balancing','north','2027-01-15','');
INSERT INTO "ledger" VALUES(9,300000000000,1,'member:south','clearing','trade','south','2027-01-15','');
INSERT INTO "ledger" VALUES(10,525000000000,1,'member:south','congestion-rent','auction','south','2027-01-15','');
INSERT INTO "ledger" VALUES(11,90000000000,1,'member:south','clearing','contract','south','2027-01-15','');
INSERT INTO "ledger" VALUES(12,300000000000,1,'tso','member:south','acceptance','south','2027-01-15','');
INSERT INTO "ledger" VALUES(13,10000000000,1,'member:south','tso','non_delivery','south','2027-01-15','');
INSERT INTO "ledger" VALUES(14,20000000000,1,'member:south','imbalance','imbalance','south','2027-01-15','');
INSERT INTO "ledger" VALUES(15,12000000000,1,'imbalance','member:south','residual','south','2027-01-15','');
INSERT INTO "ledger" VALUES(16,157500000000,1,'member:south','tso','congestion','south','2027-01-15','');
INSERT INTO "ledger" VALUES(17,6000000000,1,'tso','member:south','balancing','south','2027-01-15','');
CREATE TABLE members (
	name TEXT NOT NULL, 
	role TEXT NOT NULL, 
	key_hash TEXT NOT NULL, 
	PRIMARY KEY (name)
);
INSERT INTO "members" VALUES('operator','operator','7944ac7d289762a211c42b0a191ab0b37e665966c5d53783f22dd3b9e1470143');
INSERT INTO "members" VALUES('tso','tso','ba9d61448e65bf0f075624425c55096ec741f85632a2685266aab4c89ef2393e');
INSERT INTO "members" VALUES('north','member','f0e7699dea306200146a3c73184763b40296662aee7a57e16ce62b6fc9e37d45');
INSERT INTO "members" VALUES('south','member','7b4ddf88aad0e674e0b79345f0c258b079b011fa4125000b2cde0f8725bd0b1e');
CREATE TABLE outcomes (
	start INTEGER NOT NULL, 
	revision INTEGER NOT NULL, 
	part INTEGER NOT NULL, 
	parts INTEGER NOT NULL, 
	body BLOB NOT NULL, 
	PRIMARY KEY (start, revision, part)
);
INSERT INTO "outcomes" VALUES(1799982000000000,1,1,1,X'0A0608B097A6DA06100118012206088085A9DA06280130013A1D0A04636974791205736F75746818022202483328FFA2C34730FFA2C3473A170A036761731205736F757468180122024833308087A70E3A1E0A05687964726F12056E6F7274681801220248312880A3C34730809C9C394227080112036761731A05736F7574682001288087A70E3080E892263A0633303030303042034C3133422908021205687964726F1A056E6F727468200128FF86A70E3080ADE2043A062D333735303042034C3133');
CREATE TABLE parked (
	number INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	topic TEXT NOT NULL, 
	"key" TEXT NOT NULL, 
	id TEXT NOT NULL, 
	type TEXT NOT NULL, 
	version TEXT NOT NULL, 
	reason TEXT NOT NULL, 
	time BIGINT NOT NULL, 
	value BLOB NOT NULL, 
	discarded_by TEXT
);
CREATE TABLE payments (
	reference TEXT NOT NULL, 
	member TEXT NOT NULL, 
	amount INTEGER NOT NULL, 
	is_collateral BOOLEAN NOT NULL, 
	PRIMARY KEY (reference)
);
INSERT INTO "payments" VALUES('deposit','south',5000000000000000,1);
CREATE TABLE positions (
	source TEXT NOT NULL, 
	position BIGINT NOT NULL, 
	PRIMARY KEY (source)
);
INSERT INTO "positions" VALUES('tieline.private.trades.v1',28);
INSERT INTO "positions" VALUES('tieline.public.auction-results.v1',28);
INSERT INTO "positions" VALUES('tieline.private.auction-fills.v1',28);
INSERT INTO "positions" VALUES('tieline.private.contracts.v1',28);
INSERT INTO "positions" VALUES('tieline.private.gate-closures.v1',28);
INSERT INTO "positions" VALUES('tieline.private.balancing.v1',13);
INSERT INTO "positions" VALUES('tieline.private.allocations.v1',2);
CREATE TABLE quiet (
	start INTEGER NOT NULL, 
	until INTEGER NOT NULL, 
	PRIMARY KEY (until, start)
);
INSERT INTO "quiet" VALUES(1799892000000000,1799893800000000);
INSERT INTO "quiet" VALUES(1799893800000000,1799901000000000);
INSERT INTO "quiet" VALUES(1799901000000000,1799982000000000);
INSERT INTO "quiet" VALUES(1799983800000000,1800034200000000);
CREATE TABLE readings (
	start INTEGER NOT NULL, 
	version INTEGER NOT NULL, 
	energy INTEGER NOT NULL, 
	unit TEXT NOT NULL, 
	caller TEXT NOT NULL, 
	PRIMARY KEY (start, unit, version)
);
INSERT INTO "readings" VALUES(1799982000000000,1,38000000,'city','tso');
INSERT INTO "readings" VALUES(1799982000000000,1,7000000,'gas','tso');
INSERT INTO "readings" VALUES(1799982000000000,1,30000000,'hydro','tso');
CREATE TABLE recalls (
	trade INTEGER NOT NULL, 
	PRIMARY KEY (trade)
);
CREATE TABLE rents (
	start INTEGER NOT NULL, 
	auction TEXT NOT NULL, 
	body BLOB NOT NULL, 
	PRIMARY KEY (start, auction)
);
INSERT INTO "rents" VALUES(1799982000000000,'2027-01-15T12:00+09:00/PT30M',X'0A1C323032372D30312D31355431323A30302B30393A30302F505433304D120A3334393939392E3939351A110A034C31331A0A3334393939392E393935');
CREATE TABLE runs (
	run INTEGER NOT NULL, 
	delivery TEXT NOT NULL, 
	digest TEXT NOT NULL, 
	basis TEXT NOT NULL, 
	PRIMARY KEY (delivery, run)
);
INSERT INTO "runs" VALUES(1,'2027-01-15','966a02378c6c8cbfd52737de711fe60cdf39c3e867f4eeed8fda861a74c5f2f0','{"products":{"2027-01-15T12:00+09:00/PT30M":{"periods":1,"first_trade":1,"last_trade":1,"recalled":[]}},"prices":[{"start":1799982000000000,"niv":0,"buy":20000000,"sell":20000000,"market":20000000}],"terms":{"fee":0,"dual_price":false},"revisions":[{"start":1799938800000000,"closure":1,"outcome":0,"readings":0},{"start":1799940600000000,"closure":1,"outcome":0,"readings":0},{"start":1799942400000000,"closure":1,"outcome":0,"readings":0},{"start":1799944200000000,"closure":1,"outcome":0,"readings":0},{"start":1799946000000000,"closure":1,"outcome":0,"readings":0},{"start":1799947800000000,"closure":1,"outcome":0,"readings":0},{"start":1799949600000000,"closure":1,"outcome":0,"readings":0},{"start":1799951400000000,"closure":1,"outcome":0,"readings":0},{"start":1799953200000000,"closure":1,"outcome":0,"readings":0},{"start":1799955000000000,"closure":1,"outcome":0,"readings":0},{"start":1799956800000000,"closure":1,"outcome":0,"readings":0},{"start":1799958600000000,"closure":1,"outcome":0,"readings":0},{"start":1799960400000000,"closure":1,"outcome":0,"readings":0},{"start":1799962200000000,"closure":1,"outcome":0,"readings":0},{"start":1799964000000000,"closure":1,"outcome":0,"readings":0},{"start":1799965800000000,"closure":1,"outcome":0,"readings":0},{"start":1799967600000000,"closure":1,"outcome":0,"readings":0},{"start":1799969400000000,"closure":1,"outcome":0,"readings":0},{"start":1799971200000000,"closure":1,"outcome":0,"readings":0},{"start":1799973000000000,"closure":1,"outcome":0,"readings":0},{"start":1799974800000000,"closure":1,"outcome":0,"readings":0},{"start":1799976600000000,"closure":1,"outcome":0,"readings":0},{"start":1799978400000000,"closure":1,"outcome":0,"readings":0},{"start":1799980200000000,"closure":1,"outcome":0,"readings":0},{"start":1799982000000000,"closure":1,"outcome":1,"readings":1},{"start":1799983800000000,"closure":1,"outcome":0,"readings":0},{"start":1799985600000000,"closure":1,"outcome":0,"readings":0},{"start":1799987400000000,"closure":1,"outcome":0,"readings":0},{"start":1799989200000000,"closure":1,"outcome":0,"readings":0},{"start":1799991000000000,"closure":1,"outcome":0,"readings":0},{"start":1799992800000000,"closure":1,"outcome":0,"readings":0},{"start":1799994600000000,"closure":1,"outcome":0,"readings":0},{"start":1799996400000000,"closure":1,"outcome":0,"readings":0},{"start":1799998200000000,"closure":1,"outcome":0,"readings":0},{"start":1800000000000000,"closure":1,"outcome":0,"readings":0},{"start":1800001800000000,"closure":1,"outcome":0,"readings":0},{"start":1800003600000000,"closure":1,"outcome":0,"readings":0},{"start":1800005400000000,"closure":1,"outcome":0,"readings":0},{"start":1800007200000000,"closure":1,"outcome":0,"readings":0},{"start":1800009000000000,"closure":1,"outcome":0,"readings":0},{"start":1800010800000000,"closure":1,"outcome":0,"readings":0},{"start":1800012600000000,"closure":1,"outcome":0,"readings":0},{"start":1800014400000000,"closure":1,"outcome":0,"readings":0},{"start":1800016200000000,"closure":1,"outcome":0,"readings":0},{"start":1800018000000000,"closure":1,"outcome":0,"readings":0},{"start":1800019800000000,"closure":1,"outcome":0,"readings":0},{"start":1800021600000000,"closure":1,"outcome":0,"readings":0},{"start":1800023400000000,"closure":1,"outcome":0,"readings":0}]}');
CREATE TABLE statements (
	run INTEGER NOT NULL, 
	delivery TEXT NOT NULL, 
	member TEXT NOT NULL, 
	totals TEXT NOT NULL, 
	positions TEXT NOT NULL, 
	lines TEXT NOT NULL, 
	PRIMARY KEY (delivery, run, member)
);
INSERT INTO "statements" VALUES(1,'2027-01-15','north','{"trade":300000000000,"auction":175000000000,"contract":90000000000,"acceptance":-37500000000,"residual":8000000000,"congestion":-105000000000,"balancing":4000000000}','[["north",1799982000000000,37500000,-7500000,30000000]]','[["auction","north","2027-01-15T12:00+09:00/PT30M","H1",17500000,10000000,175000000000],["contract","1","2027-01-15T12:00+09:00/PT30M","H1",5000000,18000000,90000000000],["acceptance","2","2027-01-15T12:00+09:00/PT30M","hydro",-7500000,5000000,-37500000000],["congestion","","2027-01-15T12:00+09:00/PT30M","",0,null,-105000000000],["balancing","","2027-01-15T12:00+09:00/PT30M","",30000000,null,4000000000],["residual","","2027-01-15T12:00+09:00/PT30M","",30000000,null,8000000000]]');
INSERT INTO "statements" VALUES(1,'2027-01-15','south','{"trade":-300000000000,"auction":-525000000000,"contract":-90000000000,"acceptance":300000000000,"non_delivery":-10000000000,"imbalance":-20000000000,"residual":12000000000,"congestion":-157500000000,"balancing":6000000000}','[["south",1799982000000000,-37500000,7500000,-31000000]]','[["auction","south","2027-01-15T12:00+09:00/PT30M","H3",-17500000,30000000,-525000000000],["contract","1","2027-01-15T12:00+09:00/PT30M","H3",-5000000,18000000,-90000000000],["acceptance","1","2027-01-15T12:00+09:00/PT30M","gas",7500000,40000000,300000000000],["non_delivery","1","2027-01-15T12:00+09:00/PT30M","gas",-500000,20000000,-10000000000],["congestion","","2027-01-15T12:00+09:00/PT30M","",0,null,-157500000000],["balancing","","2027-01-15T12:00+09:00/PT30M","",45000000,null,6000000000],["imbalance","","2027-01-15T12:00+09:00/PT30M","",-1000000,20000000,-20000000000],["residual","","2027-01-15T12:00+09:00/PT30M","",45000000,null,12000000000]]');
CREATE TABLE terms (
	number INTEGER NOT NULL, 
	first_day INTEGER NOT NULL, 
	fee INTEGER NOT NULL, 
	dual_price BOOLEAN NOT NULL, 
	PRIMARY KEY (number)
);
CREATE TABLE trades (
	id INTEGER NOT NULL, 
	product TEXT NOT NULL, 
	buyer TEXT NOT NULL, 
	seller TEXT NOT NULL, 
	buy_hub TEXT NOT NULL, 
	sell_hub TEXT NOT NULL, 
	price INTEGER NOT NULL, 
	quantity INTEGER NOT NULL, 
	first_day INTEGER NOT NULL, 
	last_day INTEGER NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "trades" VALUES(1,'2027-01-15T12:00+09:00/PT30M','south','north','H3','H1',20000000,30000000,739996,739996);
INSERT INTO "trades" VALUES(2,'2027-02-BASE','south','north','H3','H1',20000000,75000000,740013,740040);
CREATE TABLE units (
	id TEXT NOT NULL, 
	is_load BOOLEAN NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "units" VALUES('hydro',0);
INSERT INTO "units" VALUES('gas',0);
INSERT INTO "units" VALUES('city',1);
CREATE TRIGGER trades_update BEFORE update ON trades  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER trades_delete BEFORE delete ON trades  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER trades_insert BEFORE insert ON trades WHEN EXISTS (SELECT 1 FROM trades WHERE id = NEW.id) BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE INDEX trades_by_day ON trades (last_day, first_day);
CREATE INDEX trades_by_buyer ON trades (buyer, id, first_day, last_day);
CREATE INDEX trades_by_seller ON trades (seller, id, first_day, last_day);
CREATE TRIGGER recalls_update BEFORE update ON recalls  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER recalls_delete BEFORE delete ON recalls  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER recalls_insert BEFORE insert ON recalls WHEN EXISTS (SELECT 1 FROM recalls WHERE trade = NEW.trade) BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER contracts_update BEFORE update ON contracts  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER contracts_delete BEFORE delete ON contracts  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER contracts_insert BEFORE insert ON contracts WHEN EXISTS (SELECT 1 FROM contracts WHERE id = NEW.id) BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE INDEX contracts_by_day ON contracts (last_day);
CREATE INDEX ix_auctions_day ON auctions (day);
CREATE TRIGGER auctions_update BEFORE update ON auctions  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER auctions_delete BEFORE delete ON auctions  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER auctions_insert BEFORE insert ON auctions WHEN EXISTS (SELECT 1 FROM auctions WHERE auction = NEW.auction AND kind = NEW.kind AND part = NEW.part) BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER closures_update BEFORE update ON closures  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER closures_delete BEFORE delete ON closures  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER closures_insert BEFORE insert ON closures WHEN EXISTS (SELECT 1 FROM closures WHERE start = NEW.start AND revision = NEW.revision) BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE INDEX closures_by_end ON closures (until);
CREATE TRIGGER units_update BEFORE update ON units  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER units_delete BEFORE delete ON units  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER units_insert BEFORE insert ON units WHEN EXISTS (SELECT 1 FROM units WHERE id = NEW.id) BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER quiet_update BEFORE update ON quiet  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER quiet_delete BEFORE delete ON quiet  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER quiet_insert BEFORE insert ON quiet WHEN EXISTS (SELECT 1 FROM quiet WHERE until = NEW.until AND start = NEW.start) BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER outcomes_update BEFORE update ON outcomes  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER outcomes_delete BEFORE delete ON outcomes  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER outcomes_insert BEFORE insert ON outcomes WHEN EXISTS (SELECT 1 FROM outcomes WHERE start = NEW.start AND revision = NEW.revision AND part = NEW.part) BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER costs_update BEFORE update ON costs  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER costs_delete BEFORE delete ON costs  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER costs_insert BEFORE insert ON costs WHEN EXISTS (SELECT 1 FROM costs WHERE start = NEW.start AND revision = NEW.revision) BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER rents_update BEFORE update ON rents  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER rents_delete BEFORE delete ON rents  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER rents_insert BEFORE insert ON rents WHEN EXISTS (SELECT 1 FROM rents WHERE start = NEW.start AND auction = NEW.auction) BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER readings_update BEFORE update ON readings  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER readings_delete BEFORE delete ON readings  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER readings_insert BEFORE insert ON readings WHEN EXISTS (SELECT 1 FROM readings WHERE start = NEW.start AND unit = NEW.unit AND version = NEW.version) BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER terms_update BEFORE update ON terms  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER terms_delete BEFORE delete ON terms  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER terms_insert BEFORE insert ON terms WHEN EXISTS (SELECT 1 FROM terms WHERE number = NEW.number) BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER runs_update BEFORE update ON runs  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER runs_delete BEFORE delete ON runs  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER runs_insert BEFORE insert ON runs WHEN EXISTS (SELECT 1 FROM runs WHERE delivery = NEW.delivery AND run = NEW.run) BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER statements_update BEFORE update ON statements  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER statements_delete BEFORE delete ON statements  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER statements_insert BEFORE insert ON statements WHEN EXISTS (SELECT 1 FROM statements WHERE delivery = NEW.delivery AND run = NEW.run AND member = NEW.member) BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE INDEX statements_by_member ON statements (member, delivery, run);
CREATE TRIGGER payments_update BEFORE update ON payments  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER payments_delete BEFORE delete ON payments  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER payments_insert BEFORE insert ON payments WHEN EXISTS (SELECT 1 FROM payments WHERE reference = NEW.reference) BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER ledger_update BEFORE update ON ledger  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER ledger_delete BEFORE delete ON ledger  BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE TRIGGER ledger_insert BEFORE insert ON ledger WHEN EXISTS (SELECT 1 FROM ledger WHERE number = NEW.number) BEGIN SELECT RAISE(ABORT, 'the records of settlement are append-only'); END;
CREATE INDEX ledger_by_member ON ledger (member, number);
DELETE FROM "sqlite_sequence";
COMMIT;
