"""The console's pages, used as brokers, the floor director, operators and the public would."""

import re

from browsing import BrowserTest
from playwright.sync_api import expect

MONDAY = "2026-03-02"
MARKUP = '<img src=x onerror="document.title=1"><b>dedo</b> & "gordo"'
PEER = """
[[members]]
id = "XSGO"
role = "peer"
secret = "what XSGO presents to us"
[[peers]]
id = "XSGO"
our_secret = "what we present to XSGO"
"""


class Trading(BrowserTest):
    def test_brokers_sign_in_and_trade_and_see_only_their_own(self):
        self.start()
        public, seller, buyer = self.visitor().open("instrument?security=1"), self.visitor("B1"), self.visitor("B2")
        outcome = seller.order(security="copec", side="sell", quantity="1.500", price="6.010,5")
        expect(outcome).to_have_text("Aceptada: Venta 1.500 COPEC @ 6.010,50")
        expect(seller.rows("Órdenes vigentes")).to_contain_text(["6.010,50"])
        expect(public.rows("Profundidad consolidada")).to_contain_text(["6.010,50"])

        expect(buyer.order(security="COPEC", quantity="400", price="6011")).to_contain_text("Calce: Compra 400 COPEC")
        expect(buyer.rows("Mis negocios")).to_contain_text([re.compile("Compra.*400.*6.010,50.*B1.*2.404.200")])
        expect(seller.rows("Órdenes vigentes")).to_contain_text(["1.100"])
        expect(public.rows("Últimos negocios")).to_contain_text(["400"])
        expect(public.page.get_by_role("img", name="Precios del día")).to_be_visible()
        expect(public.open("bulletin").page.locator("tr", has_text="COPEC").first).to_contain_text("2.404.200")
        third = self.visitor("B3")
        for title in ["Órdenes vigentes", "Mis negocios"]:
            expect(third.panel(title)).to_contain_text("Sin registros")

        seller.act(seller.rows("Órdenes vigentes"), "Modificar", price="6.020")
        expect(seller.rows("Órdenes vigentes")).to_contain_text(["6.020,00"])
        seller.act(seller.page, "Bloquear")
        expect(seller.panel("Órdenes vigentes")).to_contain_text("Bloqueo propio")
        expect(seller.rows("Órdenes vigentes")).to_have_count(0)
        expect(seller.order(security="COPEC", quantity="1", price="6000")).to_contain_text("está bloqueado")
        seller.act(seller.page, "Desbloquear")
        expect(seller.order(security="COPEC", quantity="7", price="6000")).to_contain_text("Aceptada")
        seller.act(seller.rows("Órdenes vigentes"), "Cancelar")
        expect(seller.rows("Órdenes vigentes")).to_have_count(0)
        seller.page.get_by_role("button", name="Salir").click()
        expect(seller.panel("Ingresar")).to_be_visible()
        expect(buyer.order(security="COPEC", quantity="1", price="60.5")).to_contain_text("un número como 6.000,50")

    def test_the_ticket_enters_forwards_loans_blocks_remates_and_tenders(self):
        self.start("--clock", f"{MONDAY}T10:00:00")
        director, first, second = self.visitor("DIRECTOR"), self.visitor("B1"), self.visitor("B2")
        director.open("remates").act(director.page, "Programar remate", name="mediodia", starts=f"{MONDAY}T12:00")
        expect(director.rows("Remates")).to_contain_text([re.compile(r"MEDIODIA.*Inscripción.*1:5\d:\d\d")])
        terms = {"security": "COPEC", "quantity": "100"}
        for ticket, values in {
            "forward": {"price": "0,5", "days": "30"},
            "simultanea": {"price": "0,5", "days": "30"},
            "loan": {"price": "0,2", "days": "30"},
            "block": {"price": "6.000", "quantity": "300.000"},
            "report-trade": {"price": "6.000", "counterparty": "B2", "kind": "primary"},
            "inscribe": {"price": "6.000", "side": "sell"},
            "tender": {"price": "6.100", "ends": "2026-03-03T15:00"},
        }.items():
            expect(first.order(ticket, **(terms | values))).to_contain_text("Aceptada")
        expect(second.order("tender-offer", quantity="30")).to_contain_text("Aceptada")
        expect(first.rows("Ofertas recibidas")).to_contain_text(["B2"])
        expect(director.rows("A plazo, simultáneas y préstamos")).to_have_count(3)
        expect(first.order("inscribe", **terms, price="7.777", side="sell")).to_contain_text("Aceptada")
        director.act(director.rows("Ofertas en remate", "7.777"), "Retirar", reason="precio errado")

        self.move_clock(f"{MONDAY}T12:00:01")
        expect(director.rows("Ofertas en remate")).to_contain_text(["En remate"])
        expect(second.order("bid", quantity="100", price="6.050")).to_contain_text("Aceptada")
        self.move_clock(f"{MONDAY}T16:01:00")
        expect(second.rows("Mis negocios")).to_contain_text(["Remate concurrente"])
        expect(second.order("at-close", security="COPEC", quantity="1.000")).to_contain_text("Aceptada")

    def test_a_caller_improves_its_tender_and_a_broker_cancels_everything(self):
        self.start("--clock", f"{MONDAY}T10:00:00")
        broker, public = self.visitor("B1"), self.visitor().open("remates")
        terms = {"security": "COPEC", "quantity": "100"}
        expect(broker.order("short-sale-loan", **terms, price="0,2", days="30")).to_contain_text("Aceptada")
        expect(broker.order("tender", **terms, price="6.100", ends="2026-03-03T15:00")).to_contain_text("Aceptada")
        broker.act(broker.rows("Órdenes vigentes", "6.100"), "Mejorar", quantity="250")
        expect(public.rows("Subastas de órdenes de compra")).to_contain_text(["250"])
        expect(public.rows("A plazo, simultáneas y préstamos")).to_have_count(1)
        broker.act(broker.page, "Cancelar todas")
        expect(public.rows("A plazo, simultáneas y préstamos")).to_have_count(0)

    def test_a_direct_operation_is_interfered_with_and_defended(self):
        self.start("--clock", f"{MONDAY}T10:00:00", "--rules", "bpc")
        owner, other = self.visitor("B1"), self.visitor("B2")
        expect(owner.order("direct", security="TRIGO", quantity="2.000", price="230")).to_contain_text("Aceptada")
        expect(other.open("remates").rows("Operaciones directas")).to_have_count(1)
        expect(other.order("interference", quantity="2.000", price="231")).to_contain_text("Aceptada")
        owner.act(owner.rows("Órdenes vigentes"), "Defender", price="232")
        self.move_clock(f"{MONDAY}T11:00:00")
        expect(owner.rows("Mis negocios")).to_contain_text(["232,00"])


class Directing(BrowserTest):
    def test_the_director_suspends_a_share_and_annuls_a_trade_and_markup_stays_text(self):
        self.start("--clock", f"{MONDAY}T10:00:00")
        self.trade()
        director, broker, public = self.visitor("DIRECTOR"), self.visitor("B1"), self.visitor().open("market")
        director.act(director.rows("Mercado", "COPEC"), "Suspender", reason=MARKUP)
        expect(public.rows("Mercado", "COPEC")).to_contain_text("Suspendido")
        expect(broker.order(security="COPEC", quantity="1", price="6000")).to_have_text("Rechazada: Suspendido")
        director.act(director.rows("Mercado", "COPEC"), "Reanudar")
        expect(public.rows("Mercado", "COPEC")).to_contain_text(re.compile(r"Subasta de volatilidad 0[34]:\d\d"))

        expect(public.rows("Últimos negocios")).to_have_count(1)
        director.open("annulments").act(director.rows("Listado de cierres"), "Anular", cause="other", reason=MARKUP)
        for visitor in [director, broker.open("annulments")]:
            case = visitor.rows("Resueltas", "Anulada")
            expect(case.locator("q")).to_have_text(MARKUP)
            expect(case.locator("img, b")).to_have_count(0)
        expect(public.rows("Últimos negocios")).to_have_count(0)

    def test_the_director_stops_the_whole_market_and_extends_its_hours(self):
        self.start("--clock", f"{MONDAY}T10:00:00")
        director = self.visitor("DIRECTOR").open("market")
        director.act(director.page, "Suspender mercado", reason="sismo")
        expect(director.rows("Mercado", "CHILE").first).to_contain_text("Suspendido")
        director.act(director.page, "Reanudar mercado")
        director.act(director.page, "Extender horario", minutes="30")
        self.move_clock(f"{MONDAY}T16:20:00")
        expect(director.rows("Mercado", "COPEC")).to_contain_text("Continuo")

    def test_a_special_remate_gets_its_documents_and_its_winner_takes_more_lots(self):
        self.start("--clock", f"{MONDAY}T10:00:00", settings={"[market]": "lots_option_seconds = 600"})
        for name in ["R", "S"]:
            self.venue.run("admin", "remate", name, "individual", "2026-03-06T11:00", "--special", "--timer", "600")
        director, bidder = self.visitor("DIRECTOR").open("remates"), self.visitor("B2")
        papers = dict.fromkeys(["court-file", "transfers", "unencumbered", "legal-opinion"], True)
        for number, lot in [("1", "100"), ("2", "777")]:
            self.venue.run("order", "inscribe", "1", "sell", "COPEC", lot, "5900", "--lots", "3", "--cause", "court")
            director.act(director.page, "Documentos", offer=number, **papers)
        director.act(director.rows("Remates").last, "Dejar sin efecto", reason="sin ofertas")
        expect(director.rows("Remates")).to_have_count(1)

        director.act(director.page, "Retirar oferta", offer="2", reason="orden judicial")
        self.move_clock("2026-03-06T11:00:01")
        expect(director.rows("Ofertas en remate")).to_have_count(1)
        expect(bidder.order("bid", quantity="100", price="5.950")).to_contain_text("Aceptada")
        self.move_clock("2026-03-06T11:15:00")
        expect(director.rows("Ofertas en remate")).to_contain_text(["Opción de lotes"])
        bidder.order("take-lots", lots="2")
        self.move_clock("2026-03-06T12:00:00")
        expect(bidder.rows("Mis negocios")).to_contain_text(["200", "100"])

    def test_a_late_annulment_is_withdrawn_refused_and_at_last_approved(self):
        self.start("--clock", f"{MONDAY}T10:00:00")
        self.venue.run("clearing", "admit", "B1", "B2")
        self.trade()
        self.move_clock(f"{MONDAY}T17:00:00")
        asker, other, director, operator = map(self.visitor, ["B1", "B2", "DIRECTOR", "OPERATOR"])
        for reason, answers in {
            "primera": [(asker, "Retirar", {})],
            "segunda": [(other, "Rechazar", {"reason": "no"}), (director, "Rechazar", {"reason": "tampoco"})],
            "tercera": [(other, "Consentir", {}), (director, "Aprobar", {"reason": "sí"}), (operator, "Consentir", {})],
        }.items():
            asker.open("trade").act(asker.rows("Mis negocios"), "Pedir anulación", cause="quantity", reason=reason)
            for visitor, button, values in answers:
                visitor.open("annulments").act(visitor.rows("Solicitudes pendientes", reason), button, **values)
        expect(director.rows("Resueltas")).to_contain_text(["Anulada", "Rechazada", "Retirada"])

    def test_one_broker_asks_for_an_annulment_and_the_other_consents(self):
        self.start()
        self.trade()
        asker, other = self.visitor("B1"), self.visitor("B2").open("annulments")
        asker.act(asker.rows("Mis negocios"), "Pedir anulación", cause="quantity", reason="eran 10")
        other.act(other.rows("Solicitudes pendientes", "eran 10"), "Consentir")
        expect(asker.rows("Mis negocios")).to_contain_text(["Anulada"])

    def test_an_operator_blocks_a_broker_and_decides_a_default(self):
        self.start("--clock", f"{MONDAY}T10:00:00")
        self.venue.run("clearing", "admit", "B1", "B2")
        self.trade()
        operator, broker = self.visitor("OPERATOR"), self.visitor("B2").open("settlement")
        expect(broker.rows("Posiciones netas", "CLP")).to_contain_text(["-600.000"])
        operator.open("system").act(operator.rows("Miembros", "B3"), "Bloquear")
        expect(operator.rows("Miembros", "B3")).to_contain_text("Bloqueado por la bolsa")
        expect(self.visitor("B3").panel("Órdenes vigentes")).to_contain_text("Bloqueado por la bolsa")

        self.move_clock("2026-03-04T16:00:00")
        defaults = operator.open("settlement").panel("Incumplimientos")
        operator.act(defaults, "Anticipar", amount="100.000")
        operator.act(defaults, "Compensar", price="6.100")
        self.assertRegex(self.venue.run("clearing", "defaults"), r"COPEC .* compensated")
        closers = defaults.get_by_role("button", name="Cerrar")
        expect(closers).to_have_count(1)
        operator.act(defaults, "Cerrar", reason="acuerdo entre las partes")
        expect(closers).to_have_count(0)

    def test_an_operator_switches_a_peer_off_and_on(self):
        self.start(settings={"[network]": 'peer = "127.0.0.1:0"'}, more=PEER)
        operator = self.visitor("OPERATOR").open("system")
        peer = operator.rows("Bolsas interconectadas", "XSGO")
        operator.act(peer, "Deshabilitar")
        operator.act(peer, "Habilitar")
        expect(peer).to_contain_text("Deshabilitar")


class Looking(BrowserTest):
    def test_a_notice_says_when_the_data_is_stale_and_goes_when_it_is_not(self):
        self.start()
        public = self.visitor(locale="en-GB").open("market")
        expect(public.rows("Market", "COPEC")).to_be_visible()
        self.venue.kill()
        expect(public.page.get_by_role("alert")).to_contain_text("The data is stale: no connection to the console.")
        public.page.get_by_role("button", name="Español").click()
        expect(public.page.get_by_role("alert")).to_contain_text("Datos desactualizados")
        self.venue.start()
        self.trade()
        expect(public.rows("Mercado", "COPEC")).to_contain_text("6.000,00")
        expect(public.page.get_by_role("alert")).to_be_hidden()

    def test_the_keyboard_is_enough_and_keeps_its_place_through_live_updates(self):
        self.start()
        broker = self.visitor("B1")
        expect(broker.panel("Ingreso de órdenes")).to_be_visible()
        broker.page.keyboard.press("1")
        expect(broker.rows("Mercado", "COPEC")).to_be_visible()
        broker.page.keyboard.type("/cope")
        expect(broker.rows("Mercado")).to_have_count(1)
        link = broker.rows("Mercado").get_by_role("link")
        link.focus()
        self.trade()
        expect(broker.rows("Mercado")).to_contain_text("600.000")
        expect(link).to_be_focused()
        broker.page.keyboard.press("Enter")
        expect(broker.panel("Profundidad consolidada")).to_be_visible()

    def test_no_page_is_wider_than_a_phone(self):
        self.start()
        self.trade()
        for member, pages in {
            "B1": ["market", "instrument?security=1", "bulletin", "trade", "settlement"],
            "DIRECTOR": ["market", "remates", "annulments", "system"],
        }.items():
            visitor = self.visitor(member, viewport={"width": 360, "height": 740})
            for name in pages:
                page = visitor.open(name).page
                expect(page.locator(f".page-{name.split('?')[0]} .panel").first).to_be_visible()
                expect(page.get_by_text("Cargando…").or_(page.locator(".notice:not(:empty)"))).to_have_count(0)
                self.assertEqual(page.evaluate("document.documentElement.scrollWidth"), 360, name)
