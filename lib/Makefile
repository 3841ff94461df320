MODULE_TOPDIR = ../../..

include $(MODULE_TOPDIR)/include/Make/Vars.make

default:
	$(MKDIR) $(ETC)/i.chdet
	cp -R chdet ../requirements.txt $(ETC)/i.chdet/
	find $(ETC)/i.chdet -name __pycache__ -prune -exec rm -r {} +

# Byte code is made here, so that g.extension lists it and removes it again.
install:
	rm -rf $(INST_DIR)/etc/i.chdet
	$(MKDIR) $(INST_DIR)/etc
	cp -R $(ETC)/i.chdet $(INST_DIR)/etc/
	$(PYTHON) -m compileall -q $(INST_DIR)/etc/i.chdet

clean:

.PHONY: default install clean
