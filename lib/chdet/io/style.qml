<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <renderer-v2 type="categorizedSymbol" attr="state">
    <categories>
{% for state in colours %}
      <category symbol="{{ loop.index0 }}" value="{{ state }}" label="{{ state }}" render="true"/>
{% endfor %}
    </categories>
    <symbols>
{% for rgb in colours.values() %}
      <symbol type="fill" name="{{ loop.index0 }}" alpha="1">
        <layer class="SimpleFill" enabled="1">
          <Option type="Map">
            <Option type="QString" name="style" value="solid"/>
            <Option type="QString" name="color" value="{{ rgb|join(',') }},170"/>
            <Option type="QString" name="outline_color" value="{{ rgb|join(',') }},255"/>
            <Option type="QString" name="outline_width" value="0.3"/>
            <Option type="QString" name="outline_width_unit" value="MM"/>
          </Option>
        </layer>
      </symbol>
{% endfor %}
    </symbols>
  </renderer-v2>
  <layerGeometryType>2</layerGeometryType>
</qgis>
