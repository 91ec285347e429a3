INSERT INTO revenue_contract ("id", "number", "customer", "currency", "status", "hold_codes", "warnings", "as_sold", "treatment", "method", "line_count", "total_price", "carve_moved", "start_date", "end_date", "term_days", "search_text", "version", "closed_through", "created_at", "updated_at", "lines_changed_by_id") VALUES
('1', 'AS-SOLD', '', 'USD', 'released', '', '', '1', '', 'term volume', '2', '40000000', '0', '2023-11-01', '2024-06-30', '243', 'as-sold

r
1
2', '2', '2024-01', '2026-12-20 21:22:27.936159', '2026-12-20 21:22:28.643472', NULL),
('2', 'EVERGREEN', '', 'USD', 'released', '', '', '1', '', '', '1', '12000000', '0', '2023-12-01', NULL, NULL, 'evergreen


1', '2', '2024-01', '2026-12-20 21:22:27.936159', '2026-12-20 21:22:28.646111', NULL),
('3', 'LONE', '', 'USD', 'released', '', '', '1', '', '', '1', '6000000', '0', '2023-12-01', '2024-05-31', '183', 'lone


1', '2', '2024-01', '2026-12-20 21:22:27.936159', '2026-12-20 21:22:28.648212', NULL),
('4', 'PLAIN', '', 'USD', 'allocated', '', '', '0', '', 'volume', '2', '80000000', '16861300', '2023-11-15', '2024-08-14', '274', 'plain

r
1
2', '1', '2024-01', '2026-12-20 21:22:27.936159', '2026-12-20 21:22:27.936159', NULL),
('5', 'PROSPECTIVE', '', 'USD', 'allocated', '', '', '0', 'prospective', 'volume', '2', '84000000', '13572100', '2023-11-01', '2024-09-30', '335', 'prospective

r
1
2', '2', '2024-01', '2026-12-20 21:22:27.936159', '2026-12-20 21:22:30.908731', NULL),
('6', 'RESTATED', '', 'USD', 'allocated', '', '', '0', 'retrospective', 'volume', '2', '14000000', '2764700', '2023-11-01', '2024-06-30', '243', 'restated

r
s
1
2', '2', '2024-01', '2026-12-20 21:22:27.936159', '2026-12-20 21:22:32.518204', NULL),
('7', 'STILL-HELD', '', 'USD', 'on_hold', 'METHOD_MISMATCH', '', '0', '', 'term volume', '2', '40000000', NULL, '2023-11-01', '2024-06-30', '243', 'still-held

r
1
2', '1', '2024-01', '2026-12-20 21:22:27.936159', '2026-12-20 21:22:27.936159', NULL),
('8', 'WAITING', '', 'USD', 'on_hold', 'MANUAL', '', '0', '', '', '1', '24300000', '0', '2023-11-01', '2024-06-30', '243', 'waiting


1', '2', '2024-01', '2026-12-20 21:22:27.936159', '2026-12-20 21:22:30.164457', NULL);

INSERT INTO revenue_line ("id", "line_id", "charge_number", "charge_segment", "product", "start_date", "end_date", "quantity", "ext_sell_price", "allocatable_ext_price", "ext_ssp_price", "ext_list_price", "ramp_deal_ref", "avg_pricing_method", "cv_eligible_flag", "charge_type", "term_days", "open_ended", "effective_ssp", "relative_alloc_pct", "relative_net_revenue", "ramp_alloc_pct", "net_revenue", "relative_carve", "ramp_carve", "carve", "per_day_rate", "per_unit_per_day_rate", "contract_id") VALUES
('1', '1', '', '', 'Seats', '2023-11-01', '2024-02-29', '10000000000000', '10000000', NULL, NULL, NULL, 'R', 'term', '', '', '121', '0', NULL, NULL, '10000000', NULL, '10000000', '0', '0', '0', NULL, NULL, '1'),
('2', '2', '', '', 'Seats', '2024-03-01', '2024-06-30', '10000000000000', '30000000', NULL, NULL, NULL, 'R', 'volume', '', '', '122', '0', NULL, NULL, '30000000', NULL, '30000000', '0', '0', '0', NULL, NULL, '1'),
('3', '1', '', '', 'Seats', '2023-12-01', NULL, '10000000000000', '12000000', NULL, NULL, NULL, '', '', '', 'recurring', NULL, '1', NULL, NULL, '12000000', NULL, '12000000', '0', '0', '0', NULL, NULL, '2'),
('4', '1', '', '', 'Support', '2023-12-01', '2024-05-31', '1000000000000', '6000000', NULL, NULL, NULL, '', '', 'Y', '', '183', '0', NULL, NULL, '6000000', NULL, '6000000', '0', '0', '0', NULL, NULL, '3'),
('5', '1', '', '', 'Seats', '2023-11-15', '2024-02-14', '10000000000000', '10000000', NULL, NULL, NULL, 'R', '', '', '', '92', '0', '1000000000000000', '1250000000', '10000000', '3357664234', '26861300', '0', '16861300', '16861300', '29197065217', '2919706522', '4'),
('6', '2', '', '', 'Seats', '2024-02-15', '2024-08-14', '10000000000000', '70000000', NULL, NULL, NULL, 'R', '', '', '', '182', '0', '7000000000000000', '8750000000', '70000000', '6642335766', '53138700', '0', '-16861300', '-16861300', '29197087912', '2919708791', '4'),
('7', '1', '', '', 'Seats', '2023-11-01', '2024-03-31', '10000000000000', '15000000', NULL, NULL, NULL, 'R', '', '', '', '152', '0', '1500000000000000', '1151611369', '18696200', '2489747753', '28572100', '3696200', '9875900', '13572100', '20192334742', '2019233474', '5'),
('8', '2', '', '', 'Seats', '2024-04-01', '2024-09-30', '15000000000000', '69000000', NULL, NULL, NULL, 'R', '', '', '', '183', '0', '6900000000000000', '8848388631', '65303800', '7510252247', '55427900', '-3696200', '-9875900', '-13572100', '30288469945', '2019231330', '5'),
('9', '1', '', '', 'Seats', '2023-11-01', '2024-06-30', '5000000000000', '11000000', NULL, '1000000000000000', NULL, 'R', '', 'Y', '', '243', '0', '1000000000000000', '5882352941', '8235300', '10000000000', '8235300', '-2764700', '0', '-2764700', '3389012346', '677802469', '6'),
('10', '2', '', '', 'Support', '2023-11-01', '2024-06-30', '1000000000000', '3000000', NULL, '700000000000000', NULL, 'S', '', 'Y', '', '243', '0', '700000000000000', '4117647059', '5764700', '10000000000', '5764700', '2764700', '0', '2764700', '2372304527', '2372304527', '6'),
('11', '1', '', '', 'Seats', '2023-11-01', '2024-02-29', '10000000000000', '10000000', NULL, NULL, NULL, 'R', 'term', '', '', '121', '0', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, '7'),
('12', '2', '', '', 'Seats', '2024-03-01', '2024-06-30', '10000000000000', '30000000', NULL, NULL, NULL, 'R', 'volume', '', '', '122', '0', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, '7'),
('13', '1', '', '', 'Seats', '2023-11-01', '2024-06-30', '10000000000000', '24300000', NULL, NULL, NULL, '', '', '', '', '243', '0', NULL, NULL, '24300000', NULL, '24300000', '0', '0', '0', NULL, NULL, '8');

INSERT INTO revenue_hold ("id", "contract_number", "code", "subject", "message", "lines", "fingerprint", "status", "in_force", "raised_at", "raised_by", "ended_at", "ended_by", "reason", "comment", "contract_id") VALUES
('1', 'AS-SOLD', 'METHOD_MISMATCH', 'R', 'Ramp R mixes Term and Volume.', '[["1", "Term"], ["2", "Volume"]]', 'd75d82463b2c94c3ffad84c4de5f8795c30b81047b6ef93710ae84a5f01e8c22', 'released', '1', '2026-12-20 21:22:27.936159', 'system', '2026-12-20 21:22:28.641844', 'analyst', 'accepted_as_sold', 'Agreed with audit.', '1'),
('2', 'EVERGREEN', 'OPEN_ENDED', '', 'A ramp line or recurring line has no end date.', '[["1", "starts 2023-12-01, no end"]]', '1ca011fd4383a2410bee31df423e3f680849ae5c0c2d0125adaa24081699d9d0', 'released', '1', '2026-12-20 21:22:27.936159', 'system', '2026-12-20 21:22:28.645037', 'analyst', 'accepted_as_sold', 'Agreed with audit.', '2'),
('3', 'LONE', 'SSP_MISSING', '', 'An eligible line has no SSP.', '[["1", "no SSP"]]', '51d4a04aee412a7d84a9ea09fb8ce163dc61bd583d471d24e6247642e97b0991', 'released', '1', '2026-12-20 21:22:27.936159', 'system', '2026-12-20 21:22:28.647264', 'analyst', 'accepted_as_sold', 'Agreed with audit.', '3'),
('4', 'STILL-HELD', 'METHOD_MISMATCH', 'R', 'Ramp R mixes Term and Volume.', '[["1","Term"],["2","Volume"]]', 'd75d82463b2c94c3ffad84c4de5f8795c30b81047b6ef93710ae84a5f01e8c22', 'open', '1', '2026-12-20 21:22:27.936159', 'system', NULL, '', '', '', '7'),
('5', 'WAITING', 'MANUAL', '', 'No order form yet.', '[]', 'd0382f43935788c5bf0d53ef5adb24bb4355572e11fcf29be30b4d96a0fe1b91', 'open', '1', '2026-12-20 21:22:30.163681', 'analyst', NULL, '', '', '', '8');

INSERT INTO revenue_amendment ("id", "treatment", "month", "posted", "at", "actor", "contract_id") VALUES
('1', 'prospective', '2024-01', '{"1": [6019700, 10197000]}', '2026-12-20 21:22:30.908731', 'system', '5'),
('2', 'retrospective', '2024-02', '{"1": [3407300, 2672400], "2": [1135800, 1870700]}', '2026-12-20 21:22:32.518204', 'system', '6');

INSERT INTO revenue_event ("id", "contract_number", "at", "actor", "door", "action", "note", "changes", "policy", "contract_id") VALUES
('1', 'AS-SOLD', '2026-12-20 21:22:27.936159', 'system', 'command', 'created', 'Imported from f1.csv', '{"currency":"USD","created":[["1",10000000,null],["2",30000000,null]],"holds":[["METHOD_MISMATCH","R","raised"]]}', '{"ramp_allocation_enabled":true,"average_pricing_method":"volume","rate_tolerance":"1","relative_pool":"ramp_lines","ssp_fallback":"none"}', '1'),
('2', 'EVERGREEN', '2026-12-20 21:22:27.936159', 'system', 'command', 'created', 'Imported from f1.csv', '{"currency":"USD","created":[["1",12000000,null]],"holds":[["OPEN_ENDED","","raised"]]}', '{"ramp_allocation_enabled":true,"average_pricing_method":"volume","rate_tolerance":"1","relative_pool":"ramp_lines","ssp_fallback":"none"}', '2'),
('3', 'LONE', '2026-12-20 21:22:27.936159', 'system', 'command', 'created', 'Imported from f1.csv', '{"currency":"USD","created":[["1",6000000,null]],"holds":[["SSP_MISSING","","raised"]]}', '{"ramp_allocation_enabled":true,"average_pricing_method":"volume","rate_tolerance":"1","relative_pool":"ramp_lines","ssp_fallback":"none"}', '3'),
('4', 'PLAIN', '2026-12-20 21:22:27.936159', 'system', 'command', 'created', 'Imported from f1.csv', '{"currency":"USD","created":[["1",10000000,26861300],["2",70000000,53138700]]}', '{"ramp_allocation_enabled":true,"average_pricing_method":"volume","rate_tolerance":"1","relative_pool":"ramp_lines","ssp_fallback":"none"}', '4'),
('5', 'PROSPECTIVE', '2026-12-20 21:22:27.936159', 'system', 'command', 'created', 'Imported from f1.csv', '{"currency":"USD","created":[["1",15000000,25409000],["2",41000000,30591000]]}', '{"ramp_allocation_enabled":true,"average_pricing_method":"volume","rate_tolerance":"1","relative_pool":"ramp_lines","ssp_fallback":"none"}', '5'),
('6', 'RESTATED', '2026-12-20 21:22:27.936159', 'system', 'command', 'created', 'Imported from f1.csv', '{"currency":"USD","created":[["1",9000000,7058800],["2",3000000,4941200]]}', '{"ramp_allocation_enabled":true,"average_pricing_method":"volume","rate_tolerance":"1","relative_pool":"ramp_lines","ssp_fallback":"none"}', '6'),
('7', 'STILL-HELD', '2026-12-20 21:22:27.936159', 'system', 'command', 'created', 'Imported from f1.csv', '{"currency":"USD","created":[["1",10000000,null],["2",30000000,null]],"holds":[["METHOD_MISMATCH","R","raised"]]}', '{"ramp_allocation_enabled":true,"average_pricing_method":"volume","rate_tolerance":"1","relative_pool":"ramp_lines","ssp_fallback":"none"}', '7'),
('8', 'WAITING', '2026-12-20 21:22:27.936159', 'system', 'command', 'created', 'Imported from f1.csv', '{"currency":"USD","created":[["1",24300000,24300000]]}', '{"ramp_allocation_enabled":true,"average_pricing_method":"volume","rate_tolerance":"1","relative_pool":"ramp_lines","ssp_fallback":"none"}', '8'),
('9', 'AS-SOLD', '2026-12-20 21:22:28.643472', 'analyst', 'admin', 'released', 'METHOD_MISMATCH R. Accepted as sold: Agreed with audit.', '{"currency":"USD","contract":{"status":["on_hold","released"],"carve_moved":[null,0]},"lines":{"1":{"relative_net_revenue":[null,10000000],"net_revenue":[null,10000000],"relative_carve":[null,0],"ramp_carve":[null,0],"carve":[null,0]},"2":{"relative_net_revenue":[null,30000000],"net_revenue":[null,30000000],"relative_carve":[null,0],"ramp_carve":[null,0],"carve":[null,0]}}}', '{"ramp_allocation_enabled":true,"average_pricing_method":"volume","rate_tolerance":"1","relative_pool":"ramp_lines","ssp_fallback":"none"}', '1'),
('10', 'EVERGREEN', '2026-12-20 21:22:28.646111', 'analyst', 'admin', 'released', 'OPEN_ENDED. Accepted as sold: Agreed with audit.', '{"currency":"USD","contract":{"status":["on_hold","released"],"carve_moved":[null,0]},"lines":{"1":{"relative_net_revenue":[null,12000000],"net_revenue":[null,12000000],"relative_carve":[null,0],"ramp_carve":[null,0],"carve":[null,0]}}}', '{"ramp_allocation_enabled":true,"average_pricing_method":"volume","rate_tolerance":"1","relative_pool":"ramp_lines","ssp_fallback":"none"}', '2'),
('11', 'LONE', '2026-12-20 21:22:28.648212', 'analyst', 'admin', 'released', 'SSP_MISSING. Accepted as sold: Agreed with audit.', '{"currency":"USD","contract":{"status":["on_hold","released"],"carve_moved":[null,0]},"lines":{"1":{"relative_net_revenue":[null,6000000],"net_revenue":[null,6000000],"relative_carve":[null,0],"ramp_carve":[null,0],"carve":[null,0]}}}', '{"ramp_allocation_enabled":true,"average_pricing_method":"volume","rate_tolerance":"1","relative_pool":"ramp_lines","ssp_fallback":"none"}', '3'),
('12', '', '2026-12-20 21:22:29.488531', 'system', 'command', 'closed', '2023-11 to 2023-12', '{}', '{"ramp_allocation_enabled": true, "average_pricing_method": "volume", "rate_tolerance": "1", "relative_pool": "ramp_lines", "ssp_fallback": "none"}', NULL),
('13', 'WAITING', '2026-12-20 21:22:30.164457', 'analyst', 'admin', 'held', 'No order form yet.', '{"currency":"USD","contract":{"status":["allocated","on_hold"]},"lines":{}}', '{"ramp_allocation_enabled":true,"average_pricing_method":"volume","rate_tolerance":"1","relative_pool":"ramp_lines","ssp_fallback":"none"}', '8'),
('14', 'PROSPECTIVE', '2026-12-20 21:22:30.908731', 'system', 'command', 'amended', 'Prospective. Imported from f2.csv', '{"currency":"USD","contract":{"total_price":[56000000,84000000],"carve_moved":[10409000,13572100]},"lines":{"1":{"relative_alloc_pct":[2678571429,1151611369],"relative_net_revenue":[15000000,18696200],"ramp_alloc_pct":[4537313433,2489747753],"net_revenue":[25409000,28572100],"relative_carve":[0,3696200],"ramp_carve":[10409000,9875900],"carve":[10409000,13572100],"per_day_rate":[16716447368,20192334742],"per_unit_per_day_rate":[1671644737,2019233474]},"2":{"quantity":[10000000000000,15000000000000],"ext_sell_price":[41000000,69000000],"effective_ssp":[4100000000000000,6900000000000000],"relative_alloc_pct":[7321428571,8848388631],"relative_net_revenue":[41000000,65303800],"ramp_alloc_pct":[5462686567,7510252247],"net_revenue":[30591000,55427900],"relative_carve":[0,-3696200],"ramp_carve":[-10409000,-9875900],"carve":[-10409000,-13572100],"per_day_rate":[16716393443,30288469945],"per_unit_per_day_rate":[1671639344,2019231330]}}}', '{"ramp_allocation_enabled":true,"average_pricing_method":"volume","rate_tolerance":"1","relative_pool":"ramp_lines","ssp_fallback":"none"}', '5'),
('15', '', '2026-12-20 21:22:31.760731', 'system', 'command', 'closed', '2024-01', '{}', '{"ramp_allocation_enabled": true, "average_pricing_method": "volume", "rate_tolerance": "1", "relative_pool": "ramp_lines", "ssp_fallback": "none"}', NULL),
('16', 'RESTATED', '2026-12-20 21:22:32.518204', 'system', 'command', 'amended', 'Retrospective. Imported from f3.csv', '{"currency":"USD","contract":{"total_price":[12000000,14000000],"carve_moved":[1941200,2764700]},"lines":{"1":{"ext_sell_price":[9000000,11000000],"relative_net_revenue":[7058800,8235300],"net_revenue":[7058800,8235300],"relative_carve":[-1941200,-2764700],"carve":[-1941200,-2764700],"per_day_rate":[2904855967,3389012346],"per_unit_per_day_rate":[580971193,677802469]},"2":{"relative_net_revenue":[4941200,5764700],"net_revenue":[4941200,5764700],"relative_carve":[1941200,2764700],"carve":[1941200,2764700],"per_day_rate":[2033415638,2372304527],"per_unit_per_day_rate":[2033415638,2372304527]}}}', '{"ramp_allocation_enabled":true,"average_pricing_method":"volume","rate_tolerance":"1","relative_pool":"ramp_lines","ssp_fallback":"none"}', '6');

INSERT INTO revenue_posting ("id", "period", "contractual", "adjustment", "catch_up", "line_id") VALUES
('1', '2023-11', '2479300', '0', '0', '1'),
('2', '2023-12', '2562000', '0', '0', '1'),
('3', '2023-12', '1016400', '0', '0', '4'),
('4', '2023-11', '1739100', '2932400', '0', '5'),
('5', '2023-12', '3369600', '5681500', '0', '5'),
('6', '2023-11', '2960500', '2054400', '0', '7'),
('7', '2023-12', '3059200', '2122900', '0', '7'),
('8', '2023-11', '1111100', '-239700', '0', '9'),
('9', '2023-12', '1148100', '-247600', '0', '9'),
('10', '2023-11', '370400', '239700', '0', '10'),
('11', '2023-12', '382700', '247600', '0', '10'),
('12', '2023-11', '3000000', '0', '0', '13'),
('13', '2023-12', '3100000', '0', '0', '13'),
('14', '2024-01', '2562000', '0', '0', '1'),
('15', '2024-01', '1016400', '0', '0', '4'),
('16', '2024-01', '3369600', '5681500', '0', '5'),
('17', '2024-01', '3059200', '3200400', '0', '7'),
('18', '2024-01', '1148100', '-247600', '0', '9'),
('19', '2024-01', '382700', '247600', '0', '10');

INSERT INTO revenue_period ("month", "status", "accounts", "totals", "closed_by", "closed_at") VALUES
('2023-11', 'closed', '{"contract_liability_account": "2400", "revenue_account": "4000", "adjustment_liability_account": "2410", "adjustment_revenue_account": "4010"}', '{"USD": {"postings": 6, "contractual": [11660400, 0], "adjustment": [5226500, -239700], "catch_up": 0}}', 'system', '2026-12-20 21:22:29.485726'),
('2023-12', 'closed', '{"contract_liability_account": "2400", "revenue_account": "4000", "adjustment_liability_account": "2410", "adjustment_revenue_account": "4010"}', '{"USD": {"postings": 7, "contractual": [14638000, 0], "adjustment": [8052000, -247600], "catch_up": 0}}', 'system', '2026-12-20 21:22:29.486817'),
('2024-01', 'closed', '{"contract_liability_account": "2400", "revenue_account": "4000", "adjustment_liability_account": "2410", "adjustment_revenue_account": "4010"}', '{"USD": {"postings": 6, "contractual": [11538000, 0], "adjustment": [9129500, -247600], "catch_up": 0}}', 'system', '2026-12-20 21:22:31.758169');
